// Streams 20,000 real flights through keyed state into the sandbox, and queries the table.
// The data is from the US Bureau of Transportation Statistics, through the Vega project's vega-datasets package.
import { defineJob, files, json, runJob, starrocks, t } from "tailrace";
import { startSandbox } from "tailrace/sandbox";

const sandbox = await startSandbox();
await sandbox.query(`
  CREATE DATABASE travel;
  CREATE TABLE travel.airports (origin VARCHAR(3) NOT NULL, flights INT, delay INT, distance BIGINT)
  PRIMARY KEY (origin) DISTRIBUTED BY HASH (origin)`);

const Flight = t.row({ origin: t.string(), delay: t.int(), distance: t.int() });
const data = new URL("../data/flights-20k.json", import.meta.resolve("vega-datasets"));

const job = defineJob("airports", (job) => {
  job
    .from(files(data, { format: json(Flight) }))
    .map((flight) => ({ ...flight, flights: 1 }))
    .keyBy((flight) => flight.origin)
    .reduce((total, flight) => ({
      origin: flight.origin,
      flights: total.flights + 1,
      delay: total.delay + flight.delay,
      distance: total.distance + flight.distance,
    }))
    .to(starrocks({ loadUrl: sandbox.loadUrl, jdbcUrl: sandbox.jdbcUrl, database: "travel", table: "airports" }));
});

const { rowsRead } = await runJob(job, { state: false }).done;
console.log(`Loaded ${rowsRead} flights, exactly once. The busiest airports, then all of them:`);
console.table(await sandbox.query("SELECT * FROM travel.airports ORDER BY flights DESC LIMIT 5"));
console.table(
  await sandbox.query(
    "SELECT count(*) AS airports, sum(flights) AS flights, sum(delay) AS delay, sum(distance) AS distance FROM travel.airports",
  ),
);
await sandbox.close();
