import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { collect, count, defineJob, RowKind, t, tumbling } from "tailrace";
import { countRows, tablesOf } from "tailrace/sql";
import { expect, test } from "vitest";
import { folderWith, runHalf, runRest } from "../sql/support.js";
import { applied, at, ORDERS, Order, rowsOf, run, streamOf, timed } from "./support.js";

const Stock = t.row({ shop: t.string(), count: t.int() });

function changelog(job, changes) {
  const records = changes.map(([kind, shop, count]) => ({ kind: RowKind[kind], record: { shop, count } }));
  return streamOf(job, undefined, records)
    .asChangelog((change) => change)
    .withSchema(Stock);
}

const total = (stock) => stock.aggregate((row) => ({ shops: countRows(), total: row.count.sum() }));

async function changesOf(query, options) {
  const out = collect();
  await run((job) =>
    query(timed(job, Order, ORDERS))
      .toStream(options)
      .changes()
      .to(out),
  );
  return out.records.map(({ kind, record }) => `${["+I", "-U", "+U", "-D"][kind]} ${Object.values(record).join(" ")}`);
}

test("a stream of retractions is a table", async () => {
  const changes = [
    ["insert", "a", 1],
    ["insert", "b", 2],
    ["updateBefore", "a", 1],
    ["updateAfter", "a", 10],
    ["delete", "b", 2],
  ];
  const query = (options) => (_, job) => total(tablesOf(job).fromStream(changelog(job, changes), options));
  expect(await rowsOf(query({ changes: "retract" }), { parallelism: 2 })).toEqual(["1n 10"]);
  await expect(rowsOf(query({}))).rejects.toThrow(/updates or deletes records. Give fromStream/);
});

test("a stream of upserts is a table, and a delete needs only its key", async () => {
  const changes = [
    ["insert", "a", 1],
    ["insert", "b", 2],
    ["insert", "a", 10],
    ["updateAfter", "c", 100],
    ["delete", "b"],
  ];
  const options = { changes: "upsert", primaryKey: ["shop"] };
  expect(
    await rowsOf((_, job) => total(tablesOf(job).fromStream(changelog(job, changes), options)), { parallelism: 2 }),
  ).toEqual(["2n 110"]);
});

test("a table's stream has retractions, where an update that lost its new row is a delete", async () => {
  const rare = (orders) =>
    orders
      .groupBy("shop")
      .aggregate(() => ({ n: countRows() }))
      .where(({ n }) => n.lt(3));
  expect(await changesOf(rare)).toEqual(["+I a 1", "+I b 1", "-U a 1", "+U a 2", "+I c 1", "-D a 2"]);
});

test("with a primary key that is not the query's, a stream has upserts that leave the right table", async () => {
  const shopsBySize = (orders) =>
    orders
      .groupBy("shop")
      .aggregate(({ id }) => ({ last: id.max() }))
      .select(({ last, shop }) => ({ last, shop }));
  const table = new Map();
  for (const change of await changesOf(shopsBySize, { primaryKey: ["last"] })) {
    const [kind, last, shop] = change.split(" ");
    expect(kind).not.toBe("-U");
    if (kind === "-D") table.delete(last);
    else table.set(last, shop);
  }
  expect(Object.fromEntries(table)).toEqual({ 2: "b", 4: "c", 5: "a" });
});

test("times and watermarks go from a stream through a table into a stream", async () => {
  const { sink, rows } = applied();
  const late = { id: 6, shop: "a", size: 1, at: at(2) };
  await run((job) => {
    const orders = streamOf(job, Order, [...ORDERS, late]).withWatermarks((order) => order.at);
    tablesOf(job)
      .fromStream(orders, { eventTime: "time" })
      .tumble("time", "10s")
      .groupBy("window_start", "window_end", "window_time")
      .aggregate(() => ({ n: countRows() }))
      .toStream()
      .keyBy(() => "all")
      .process({ onRecord: ({ n }, { time, watermark }) => [{ n, time, open: watermark < time }] })
      .to(sink);
  });
  expect(rows()).toEqual(["1n 19999 true", "1n 29999 true", "3n 9999 true"]);
});

test("an event time needs a stream that has watermarks", async () => {
  const query = (_, job) => tablesOf(job).fromStream(streamOf(job, Order, ORDERS), { eventTime: "at" });
  await expect(rowsOf(query)).rejects.toThrow(/Call withWatermarks/);
});

test("an event time that is behind the stream's own is refused, since windows would drop its rows", async () => {
  const query = (_, job) => {
    const ahead = streamOf(job, Order, ORDERS).withWatermarks((order) => order.at.getTime() + 1);
    return tablesOf(job).fromStream(ahead, { eventTime: "at" });
  };
  await expect(rowsOf(query)).rejects.toThrow(/"at" is earlier than its record's event time/);
});

test("a record that doesn't fit its schema is a dead letter", async () => {
  const [good, bad] = [applied(), collect()];
  await run((job) => {
    const records = [
      { shop: "a", count: 1 },
      { shop: "b", count: "many" },
    ];
    tablesOf(job)
      .fromStream(streamOf(job, Stock, records))
      .toStream()
      .to(good.sink);
    job.deadLetters().to(bad);
  });
  expect(good.rows()).toEqual(["a 1"]);
  expect(bad.records).toMatchObject([{ cause: expect.stringMatching(/count/) }]);
});

test("tables of CREATE TABLE are read and written, and one that needs it has a single reader", async () => {
  const folder = folderWith();
  const [sums, randoms] = [applied(), applied()];
  await run(async (job) => {
    const tables = tablesOf(job);
    await tables.execute(`
      SET 'table.optimizer.reuse-source-enabled' = 'true';
      CREATE TABLE dice (n INT, roll INT) WITH ('connector' = 'datagen', 'number-of-rows' = '3',
        'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '3');
      CREATE TABLE kept (note STRING, n INT, roll INT)
        WITH ('connector' = 'filesystem', 'path' = '${folder}', 'format' = 'csv')`);
    tables.query("SELECT 'first' AS note, 0 AS roll, 0 AS n").insertInto("kept");
    const dice = tables.from("dice", t.row({ roll: t.int(), n: t.int() }));
    dice.insertInto("kept");
    dice
      .aggregate(({ n }) => ({ sum: n.sum() }))
      .toStream()
      .to(sums.sink);
    tables.from("dice").toStream().to(randoms.sink);
  });
  const files = readdirSync(folder).filter((name) => name.endsWith(".csv"));
  const lines = files.flatMap((name) => readFileSync(join(folder, name), "utf8").trim().split("\n"));
  expect(sums.rows()).toEqual(["6"]);
  expect(lines.sort()).toEqual([...randoms.rows().map((row) => `,${row.replace(" ", ",")}`), "first,0,0"]);
});

test("the state of tables and of streams is restored together, at another parallelism", async () => {
  const orders = Array.from({ length: 40 }, (_, id) => ({ id, shop: `s${id % 2}`, size: id, at: at(id) }));
  const [totals, windows] = [applied(), applied()];
  const job = defineJob("mixed", (job) => {
    const table = timed(job, Order, orders, { id: "orders" });
    const byShop = (rows, ...keys) => rows.groupBy(...keys, "shop").aggregate(({ size }) => ({ size: size.sum() }));
    byShop(table).toStream({ id: "totals" }).to(totals.sink);
    byShop(table.tumble("at", "3s"), "window_start", "window_end", "window_time")
      .toStream({ id: "windows" })
      .keyBy(({ shop }) => shop)
      .window(tumbling("1m"))
      .aggregate({ windows: count() })
      .map(({ key, windows }) => ({ key, windows }))
      .to(windows.sink);
  });
  const state = folderWith();
  await runHalf(job, { state, parallelism: 1 }, 4);
  expect(totals.rows()).toEqual(["s0 90", "s1 100"]);
  await runRest(job, { state, parallelism: 2 }, 4);
  expect(totals.rows()).toEqual(["s0 380", "s1 400"]);
  expect(windows.rows()).toEqual(["s0 13", "s1 14"]);
});
