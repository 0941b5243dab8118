import { join } from "node:path";
import { VERSION } from "../../test/services/flink.js";
import { writeEvents } from "../nexmark/events.js";
import { insertStatements, QUERIES } from "../nexmark/scripts.js";
import { atLeast, geometricMean, seconds, table, targets, times, whole } from "../report/format.js";
import { inTailrace, manyInFlink } from "../support/engines.js";
import { cachedInput } from "../support/events.js";
import { withScratch } from "../support/paths.js";

export const needsJava = true;

export async function measure({ rows = 10e6, rounds, sample }) {
  const data = cachedInput(`nexmark-${rows}`, (folder) => writeEvents(folder, { count: rows, parts: 2 }));
  for (const _ of rounds) {
    await withScratch(async (folder) => {
      const statementsFor = (name, engine) => insertStatements(name, { engine, data, output: join(folder, engine) });
      for (const name of QUERIES)
        await sample(`${name} tailrace`, rows, async () => inTailrace(await statementsFor(name, "tailrace")));
      // The first job only warms the JVM up.
      const jobs = await Promise.all([QUERIES[0], ...QUERIES].map((name) => statementsFor(name, "flink")));
      const [, ...results] = await manyInFlink(jobs, { backend: "rocksdb", version: VERSION });
      for (const [index, name] of QUERIES.entries()) await sample(`${name} flink`, rows, () => results[index]);
    });
  }
}

export function report({ figure }) {
  const ratio = (name) => figure(`${name} flink`) / figure(`${name} tailrace`);
  const line = (name) => [
    name,
    seconds(figure(`${name} tailrace`)),
    seconds(figure(`${name} flink`)),
    times(ratio(name)),
    whole(figure(`${name} tailrace`, "megabytes")),
  ];
  const size = `${whole(figure("q0 tailrace", "rows"))} events`;
  return [
    table([size, "Tailrace, s", "Flink on RocksDB, s", "Against Flink", "Tailrace's peak MB"], QUERIES.map(line)),
    targets(atLeast("Against Flink, geometric mean", geometricMean(QUERIES.map(ratio)), 3)),
  ];
}
