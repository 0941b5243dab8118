// The worked examples of the official connector's manual.
export const SCORES = {
  table: `(id int(11) NOT NULL, name varchar(65533) NULL DEFAULT "", score int(11) NOT NULL DEFAULT "0") PRIMARY KEY (id) DISTRIBUTED BY HASH (id)`,
  seed: "(1, 'starrocks', 100), (2, 'flink', 100)",
  columns: "id INT, name STRING, score INT, PRIMARY KEY (id) NOT ENFORCED",
  values: "(1, 'new', 99), (2, '雪', 101)",
  select: "* FROM $ ORDER BY id",
  rows: [
    [1, "new", 99],
    [2, "雪", 101],
  ],
};
const visitors = (type, convert) => ({
  table: `(page INT NOT NULL, users ${type} ${type}_UNION NOT NULL) AGGREGATE KEY (page) DISTRIBUTED BY HASH (page)`,
  columns: "page INT, visitor BIGINT",
  options: { "sink.properties.columns": `page,visitor,users=${convert}(visitor)` },
  values: "(1, 13), (1, 23), (1, 13), (2, 23)",
  select: "page, COUNT(DISTINCT users) FROM $ GROUP BY page ORDER BY page",
  rows: [
    [1, 2],
    [2, 1],
  ],
});
export const EXAMPLES = {
  v1: { ...SCORES, options: { "sink.version": "V1" } },
  v2: { ...SCORES, options: { "sink.version": "V2" } },
  exactly_once: { ...SCORES, options: { "sink.semantic": "exactly-once", "sink.label-prefix": "once" } },
  compressed: { ...SCORES, options: { "sink.properties.format": "json", "sink.properties.compression": "lz4_frame" } },
  partial_update: {
    ...SCORES,
    columns: "id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED",
    options: { "sink.properties.partial_update": "true" },
    values: "(1, 'new')",
    rows: [
      [1, "new", 100],
      [2, "flink", 100],
    ],
  },
  conditional_update: {
    ...SCORES,
    options: { "sink.properties.merge_condition": "score", "sink.version": "V1" },
    rows: [
      [1, "starrocks", 100],
      [2, "雪", 101],
    ],
  },
  page_uv: visitors("BITMAP", "to_bitmap"),
  hll_uv: visitors("HLL", "hll_hash"),
};
