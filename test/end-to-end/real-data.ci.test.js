// Expected values were computed from the same files without Tailrace. TAILRACE_DATA names their folder.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { collect, count, csv, defineJob, files, json, runJob, sideOutput, starrocks, t, tumbling } from "tailrace";
import { startSandbox } from "tailrace/sandbox";
import { afterAll, beforeAll, expect, test } from "vitest";
import { inRepo, jsonLines } from "../support/cli.js";

const DATA = process.env.TAILRACE_DATA ?? inRepo("../shared/data");
const QUAKES = join(DATA, "usgs-quakes-2024q1.jsonl");
const Flight = t.row({
  flight_date: t.date(),
  carrier: t.string(),
  flight: t.int(),
  tailnum: t.string().nullable(),
  origin: t.string(),
  dest: t.string(),
  scheduled: t.timestamp(0).nullable(),
  dep_delay: t.int().nullable(),
  arr_delay: t.int().nullable(),
  distance: t.int(),
});
const Quake = t.row({
  id: t.string(),
  time: t.instant(),
  updated: t.instant(),
  mag: t.double(),
  place: t.string().nullable(),
  net: t.string(),
  status: t.string(),
  felt: t.int().nullable(),
});
const flights = (options) => files(join(DATA, "nyc-flights-2013-01.csv"), { format: csv(Flight), ...options });
const quakes = () => files(QUAKES, { format: json(Quake) });
const run = (describe, parallelism = 2) =>
  runJob(defineJob("real", describe), { state: false, parallelism, checkpointInterval: 50 }).done;

let sandbox;
beforeAll(async () => {
  sandbox = await startSandbox();
  await sandbox.query("CREATE DATABASE d");
});
afterAll(() => sandbox.close());
const table = (name) => starrocks({ loadUrl: sandbox.loadUrl, jdbcUrl: sandbox.jdbcUrl, database: "d", table: name });
const query = async (sql) => (await sandbox.query(sql)).map(Object.values);

test("every flight is loaded once, with running totals by origin and carrier", async () => {
  await sandbox.query(`
    CREATE TABLE d.flights (flight_date DATE, carrier STRING, flight INT, tailnum STRING, origin STRING, dest STRING,
      scheduled DATETIME, dep_delay INT, arr_delay INT, distance INT) DUPLICATE KEY (flight_date) DISTRIBUTED BY HASH (flight_date);
    CREATE TABLE d.totals (name STRING NOT NULL, flights INT, cancelled INT, delay INT, distance INT)
      PRIMARY KEY (name) DISTRIBUTED BY HASH (name)`);
  await run((job) => {
    const all = job.from(flights({ splitSize: 200_000 }));
    all.to(table("flights"));
    all
      .flatMap(({ origin, carrier, scheduled, dep_delay, distance }) =>
        [origin, carrier].map((name) => ({
          name,
          flights: 1,
          cancelled: scheduled ? 0 : 1,
          delay: dep_delay ?? 0,
          distance,
        })),
      )
      .keyBy((row) => row.name)
      .reduce((a, b) =>
        Object.fromEntries(Object.keys(a).map((field) => [field, field === "name" ? a.name : a[field] + b[field]])),
      )
      .to(table("totals"));
  });
  const distinct = ["carrier", "origin", "dest", "tailnum"].map((column) => `count(DISTINCT ${column})`);
  expect(
    await query(
      `SELECT count(*), count(scheduled), ${distinct}, sum(distance), sum(dep_delay), sum(arr_delay) FROM d.flights`,
    ),
  ).toEqual([[27_004, 26_483, 16, 3, 94, 3148, 27_188_805, 265_801, 161_819]]);
  expect(await query("SELECT * FROM d.totals ORDER BY flights DESC LIMIT 6")).toEqual([
    ["EWR", 9893, 238, 143_915, 9_524_521],
    ["JFK", 9161, 100, 78_068, 11_304_774],
    ["LGA", 7950, 183, 43_818, 6_359_510],
    ["UA", 4637, 32, 38_342, 6_777_189],
    ["B6", 4427, 9, 41_942, 4_699_834],
    ["EV", 4171, 182, 96_649, 2_178_833],
  ]);
});

test("each quake ends at its last version", async () => {
  await sandbox.query(`
    CREATE TABLE d.quakes (id STRING NOT NULL, \`time\` DATETIME, updated DATETIME, mag DOUBLE, place STRING, net STRING,
      status STRING, felt INT) PRIMARY KEY (id) DISTRIBUTED BY HASH (id)`);
  await run((job) => job.from(quakes()).to(table("quakes")));
  expect(await query("SELECT count(*), sum(felt), sum(CASE WHEN mag >= 6 THEN 1 ELSE 0 END) FROM d.quakes")).toEqual([
    [4036, 125_320, 26],
  ]);
  expect((await query("SELECT count(*) AS n FROM d.quakes GROUP BY net ORDER BY n DESC LIMIT 5")).flat()).toEqual([
    1979, 601, 458, 410, 183,
  ]);
  const last = new Map(
    jsonLines(readFileSync(QUAKES, "utf8")).map(({ id, mag, place, status, felt }) => [
      id,
      [id, mag, place, status, felt],
    ]),
  );
  expect(
    new Map((await query("SELECT id, mag, place, status, felt FROM d.quakes")).map((row) => [row[0], row])),
  ).toEqual(last);
});

async function hourly(source, timeOf, keyOf, outOfOrder, parallelism) {
  const [windows, dropped, late] = [collect(), collect(), sideOutput("late")];
  await run((job) => {
    const counts = job
      .from(source)
      .filter(timeOf)
      .withWatermarks(timeOf, { outOfOrder })
      .keyBy(keyOf)
      .window(tumbling("1h"), { late })
      .aggregate({ rows: count() });
    counts.to(windows);
    counts.sideOutput(late).to(dropped);
  }, parallelism);
  const counted = windows.records.reduce((total, window) => total + window.rows, 0);
  return { windows: windows.records, dropped: dropped.records.length, counted };
}

test.each([
  [0, 5461],
  ["15m", 2727],
  ["1h", 1078],
  ["6h", 6],
  ["24h", 0],
])("a bound of %s drops %i flights", async (bound, dropped) => {
  for (const parallelism of [1, 3]) {
    const found = await hourly(
      flights(),
      (flight) => flight.scheduled,
      (flight) => flight.origin,
      bound,
      parallelism,
    );
    expect(found).toMatchObject({ dropped, counted: 26_483 - dropped });
    if (dropped > 0) continue;
    expect(found.windows).toHaveLength(1642);
    const largest = found.windows.filter((window) => window.rows >= 35);
    expect(largest.map(({ key, windowStart, rows }) => [key, windowStart.toISOString(), rows])).toEqual([
      ["EWR", "2013-01-02T06:00:00.000Z", 35],
      ["EWR", "2013-01-04T06:00:00.000Z", 35],
    ]);
  }
});

test.each([
  [0, 4752],
  ["1h", 3931],
  ["6h", 2329],
  ["24h", 0],
])("a bound of %s drops %i quake reports", async (bound, dropped) => {
  const found = await hourly(
    quakes(),
    (quake) => quake.time,
    (quake) => quake.net,
    bound,
    2,
  );
  expect(found).toMatchObject({ dropped, counted: 8729 - dropped });
});
