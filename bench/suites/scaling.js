import { atLeast, atMost, percent, seconds, table, targets, whole } from "../report/format.js";
import { inTailrace } from "../support/engines.js";
import { eventsFolder } from "../support/events.js";
import { withReceiver } from "../support/loading.js";
import { workloadStatements } from "../workloads/index.js";

/** `share` is of the largest input. */
const CASES = {
  "etl, small": { workload: "etl", share: 0.1 },
  etl: { workload: "etl", share: 1 },
  "etl, 1 worker": { workload: "etl", share: 1, parallelism: 1 },
  "etl, plain input": { workload: "etl", share: 0.4 },
  "etl, awkward input": { workload: "etl", share: 0.4, kind: "awkward" },
  "dedup, small": { workload: "dedup", share: 0.1 },
  dedup: { workload: "dedup", share: 1 },
  "dedup, one checkpoint": { workload: "dedup", share: 1, interval: "1h" },
  agg: { workload: "agg", share: 1 },
  "agg, one checkpoint": { workload: "agg", share: 1, interval: "1h" },
};

function measureLatency(rows, sample) {
  return withReceiver(async ({ loadUrl, jdbcUrl, delays }, loading) => {
    const load = (pace) =>
      loading(rows, () => inTailrace("paced.ts", { settings: { loadUrl, jdbcUrl, count: rows, ...pace } }));
    const full = await sample("full load", rows, () => load({}));
    await delays();
    const rate = Math.round(rows / full.seconds / 2);
    await sample("half load", rows, async () => ({ ...(await load({ rate })), ...(await delays()), rate }));
  });
}

export async function measure({ rows: most = 10e6, rounds, sample }) {
  for (const _ of rounds) {
    for (const [name, { workload, share, kind, ...options }] of Object.entries(CASES)) {
      const rows = Math.ceil(most * share);
      const statements = workloadStatements(workload, eventsFolder(rows, kind));
      await sample(name, rows, () => inTailrace(statements, options));
    }
    await measureLatency(most * 2, sample);
  }
}

export function report({ figure }) {
  const line = (name) => [name, whole(figure(name, "rows")), seconds(figure(name)), whole(figure(name, "megabytes"))];
  const ratio = (slow, fast) => figure(slow) / figure(fast);
  const checkpointCost = (name) =>
    atMost(`Cost of 1-second checkpoints, ${name}`, ratio(name, `${name}, one checkpoint`) - 1, 0.1, percent);
  const latency = `Seconds from event to commit at ${whole(figure("half load", "rate"))} rows/s, 99th percentile`;
  return [
    table(["", "Rows", "Seconds", "Peak MB"], Object.keys(CASES).map(line)),
    targets(
      checkpointCost("agg"),
      checkpointCost("dedup"),
      atLeast("Speed of 2 workers against 1, etl", ratio("etl, 1 worker", "etl"), 1.6),
      atMost("Time for ten times the rows, etl", ratio("etl", "etl, small"), 12),
      atMost("Time for ten times the rows and keys, dedup", ratio("dedup", "dedup, small"), 12),
      atLeast("Speed on awkward input, etl", ratio("etl, plain input", "etl, awkward input"), 0.5),
      atMost(latency, figure("half load", "p99") / 1000, 1.5, seconds),
    ),
  ];
}
