import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readDocument, rulesOf } from "../dist/index.js";
import { feedOf } from "../dist/pipeline/feed.js";
import { Targets } from "../dist/pipeline/targets.js";

const column = (name, kind) => ({ name, type: { kind, nullable: name !== "id" } });
const ITEM = { database: "shop", name: "item", key: ["id"], columns: [column("id", "int"), column("city", "string")] };
const ROWS = [
  [0, "oslo"],
  [2, "OSLO"],
  [3, "Rome"],
];

const rules = (sections) => rulesOf(readDocument(JSON.stringify({ source: {}, sink: {}, ...sections }), "p.yaml"));
const transform = (rule) => ({ transform: [{ "source-table": "shop.item", ...rule }] });
const route = (from, to) => ({ route: [{ "source-table": from, "sink-table": to }] });

test.each([
  ["id, UPPER(city) AS loud", "loud = 'OSLO'", "0,OSLO 2,OSLO"],
  ["\\*, UPPER(city) AS city", "city = 'OSLO'", "0,OSLO 2,OSLO"],
  ["city AS id, id AS city", "city = 3", "Rome,3"],
  ["id, id + 1 AS next", "next > 1 AND city <> 'Rome' AND __table_name__ = 'item'", "2,3"],
  ["id, 6 / id AS part", "id <> 0", "2,3 3,2"],
])("after the projection %s, the filter %s keeps %s", (projection, filter, expected) => {
  const feed = feedOf(ITEM, rules(transform({ projection, filter })), Date.now);
  const { rows } = feed.apply({ table: ITEM, rows: ROWS, kinds: [0, 0, 0], time: 0 });
  expect(rows.join(" ")).toBe(expected);
});

test.each([
  ["shop\\.*", "all.one", "all.one"],
  ["shop\\.(item)", "all.old_$1", "all.old_item"],
  ["crm\\.*", "all.one", "shop.item"],
])("the route from %s to %s sends shop.item to %s", (from, to, expected) => {
  const [{ database, name }] = feedOf(ITEM, rules(route(from, to)), Date.now).targets;
  expect(`${database}.${name}`).toBe(expected);
});

const decimal = (scale) => ({ kind: "decimal", precision: 8, scale });

test.each([
  [decimal(4), decimal(2), -12_300, 12_345, "1.2345 would be cut to fit a DECIMAL(8, 2)"],
  [{ kind: "double" }, decimal(2), 1.25, 1e-7, "1e-7 would be cut"],
  [{ kind: "timestamp", precision: 0 }, { kind: "date" }, 86_400_000, 1000, "1970-01-01 00:00:01 would be cut"],
])("a %j goes into a %j only where nothing is lost", async (from, to, whole, cut, message) => {
  const withValue = (type) => ({
    ...ITEM,
    columns: [ITEM.columns[0], { name: "v", type: { ...type, nullable: true } }],
  });
  const table = withValue(from);
  const targets = new Targets(rules({}), { describe: async () => withValue(to) }, undefined, Date.now);
  await targets.plan([{ kind: "table", table, arrival: "new" }], "a start", true);
  await targets.settle([]);
  const output = { rows: [], kinds: [] };
  const write = (value) => targets.write({ table, rows: [[1, value]], kinds: [0], time: 0 }, output);
  write(whole);
  expect(() => write(cut)).toThrow(`shop.item.v can't be stored: ${message}`);
  expect(output.rows.map(({ values }) => values)).toEqual([[1, whole]]);
});

const STORED = JSON.parse(readFileSync(new URL("fixtures/targets-1.json", import.meta.url), "utf8"));
const FIRST = transform({ filter: "id > 1" });

test.each([
  [FIRST, 0],
  [transform({ filter: "id > 1", description: "Other words" }), 0],
  [transform({ filter: "id > 2" }), 1],
  [{}, 1],
  [{ ...FIRST, ...route("shop.item", "shop.other") }, 1],
  [{ ...FIRST, pipeline: { "local-time-zone": "Asia/Tokyo" } }, 1],
])("a restart under %j warns %i times that loaded rows may be out of date", async (sections, count) => {
  async function restart(stored) {
    const targets = new Targets(rules(sections), { describe: async () => ITEM }, stored, Date.now);
    const { warnings } = await targets.plan([{ kind: "table", table: ITEM, arrival: "resumed" }], "a restart", true);
    return { warnings, stored: targets.store() };
  }
  const { warnings, stored } = await restart(STORED);
  expect(warnings).toEqual(Array(count).fill(expect.stringMatching(/shop.item has changed.*again.tables/)));
  expect((await restart(stored)).warnings).toEqual([]);
});
