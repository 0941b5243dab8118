import { createHash } from "node:crypto";
import { insertStatements, QUERIES, scriptOf, selectStatements } from "../../bench/nexmark/scripts.js";

/** q12's windows are in processing time, so its result differs from run to run. */
const DETERMINISTIC = QUERIES.filter((name) => name !== "q12");

export const INPUTS = {
  // Five minutes, out of order within the watermark's delay.
  minutes: { events: { count: 6000, seed: 1, eventsPerSecond: 20, disorderMs: 3000 }, queries: DETERMINISTIC },
  // Two days, for the queries that read the calendar.
  days: { events: { count: 1500, seed: 2, eventsPerSecond: 0.01 }, queries: ["q14", "q15", "q16", "q17"] },
};

/** A script whose last statement gives the query's result. q10's is read back from the files that it wrote. */
export async function checkedScript(name, options) {
  if (name !== "q10") return scriptOf(selectStatements(name, options));
  return scriptOf([...(await insertStatements(name, options)), "SELECT * FROM results"]);
}

/** Stands for a whole result, in any order. */
export function summaryOf(columns, rows) {
  const lines = rows.map((row) => JSON.stringify(row)).sort();
  const sha256 = createHash("sha256").update(lines.join("\n")).digest("hex");
  return { columns: columns.join(), rows: rows.length, first: lines[0], sha256 };
}
