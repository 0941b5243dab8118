import { seconds, table, times, whole } from "../report/format.js";
import { inTailrace } from "../support/engines.js";
import { eventsFolder } from "../support/events.js";
import { WORKLOADS } from "../workloads/index.js";
import { leastInFlink } from "./flink.js";

const NAMES = ["etl", "dedup"];

export async function measure({ rows: given, rounds, sample }) {
  for (const _ of rounds) {
    for (const name of NAMES) {
      const rows = given ?? WORKLOADS[name].rows;
      const settings = { data: eventsFolder(rows) };
      await sample(name, rows, () => inTailrace(`${name}.ts`, { settings }));
    }
  }
}

export function report({ figure }) {
  const inSql = (name, field) => figure(name, field, "flink");
  const line = (name) => {
    const rows = figure(name, "rows");
    const against = (time) => times(inSql(`${name} tailrace`, "rows") === rows ? time / figure(name) : NaN);
    const ratios = [inSql(`${name} tailrace`), leastInFlink(inSql, name)].map(against);
    return [name, whole(rows), seconds(figure(name)), whole(figure(name, "megabytes")), ...ratios];
  };
  const header = ["Workload", "Rows", "Seconds", "Peak MB", "Against Tailrace's SQL", "Against Flink's better backend"];
  return [table(header, NAMES.map(line))];
}
