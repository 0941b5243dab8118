// Apache Flink, with StarRocks' own connector, runs that connector's documented examples against the sandbox.
import { execFile } from "node:child_process";
import { delimiter } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import * as connectorJ from "../../../test/services/connector-j.js";
import * as flink from "../../../test/services/flink.js";
import * as connector from "../../../test/services/starrocks-connector.js";
import { missing } from "../../../test/services/support.js";
import { running } from "./support.js";

const SCORES = {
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
const EXAMPLES = {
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

const absent =
  missing("flink", flink) || missing("starrocks-connector", connector) || missing("connector-j", connectorJ);

test.skipIf(absent)("the official connector loads every example", async () => {
  const { sandbox, query, values } = await running({ frontends: 2, backends: 2 }, "CREATE DATABASE db");
  const connection = {
    connector: "starrocks",
    "jdbc-url": sandbox.jdbcUrl,
    "load-url": sandbox.loadUrl,
    "database-name": "db",
    username: "root",
    password: "",
  };
  const [tables, inserts] = [[], []];
  for (const [name, example] of Object.entries(EXAMPLES)) {
    await query(`CREATE TABLE db.${name} ${example.table}`);
    if (example.seed) await query(`INSERT INTO db.${name} VALUES ${example.seed}`);
    const options = Object.entries({ ...connection, "table-name": name, ...example.options });
    tables.push(
      `CREATE TABLE ${name} (${example.columns}) WITH (${options.map(([key, value]) => `'${key}' = '${value}'`)})`,
    );
    inserts.push(`INSERT INTO ${name} VALUES ${example.values};`);
  }

  const classPath = [flink.classPath(), connector.jar, connectorJ.jar].join(delimiter);
  const program = fileURLToPath(new URL("RunFlink.java", import.meta.url));
  const options = [
    ...flink.JAVA_OPTIONS,
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
  ];
  const statements = [...tables, `EXECUTE STATEMENT SET BEGIN ${inserts.join(" ")} END`];
  await promisify(execFile)("java", [...options, "-cp", classPath, program, ...statements], {
    env: { ...process.env, LC_ALL: "C.UTF-8" },
    timeout: 400_000,
  });

  for (const [name, { select, rows }] of Object.entries(EXAMPLES)) {
    expect(await values(`SELECT ${select.replace("$", `db.${name}`)}`), name).toEqual(rows);
  }
  expect(sandbox.transactions().filter(({ status }) => status !== "VISIBLE")).toEqual([]);
});
