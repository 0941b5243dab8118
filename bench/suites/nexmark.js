import { join } from "node:path";
import { VERSION } from "../../test/services/flink.js";
import { writeEvents } from "../nexmark/events.js";
import { functionJar, insertStatements, QUERIES } from "../nexmark/scripts.js";
import { atLeast, geometricMean, seconds, table, targets, times, whole } from "../report/format.js";
import { inTailrace, manyInFlink } from "../support/engines.js";
import { cachedInput } from "../support/events.js";
import { withScratch } from "../support/paths.js";

/** A job over this many events shows what each engine spends on starting and ending. */
const FEW_EVENTS = 100;

export const needsJava = true;

const inputOf = (count) => cachedInput(`nexmark-${count}`, (folder) => writeEvents(folder, { count, parts: 2 }));

export async function measure({ rows = 4e6, rounds, sample }) {
  const cases = [["fixed", QUERIES[0], FEW_EVENTS], ...QUERIES.map((name) => [name, name, rows])];
  for (const _ of rounds) {
    await withScratch(async (folder) => {
      const statementsFor = ([, query, count], engine) =>
        insertStatements(query, { engine, data: inputOf(count), output: join(folder, engine) });
      for (const one of cases)
        await sample(`${one[0]} tailrace`, one[2], async () => inTailrace(await statementsFor(one, "tailrace")));
      const warmUp = cases[1];
      const jobs = await Promise.all([warmUp, ...cases].map((one) => statementsFor(one, "flink")));
      // Flink does not find the class of q14 through USING JAR alone here.
      const jars = [functionJar(inputOf(rows))];
      const [, ...results] = await manyInFlink(jobs, { backend: "rocksdb", version: VERSION, jars });
      for (const [index, [name, , count]] of cases.entries())
        await sample(`${name} flink`, count, () => results[index]);
    });
  }
}

export function report({ figure }) {
  const ratio = (name) => figure(`${name} flink`) / figure(`${name} tailrace`);
  const net = (name, engine) => figure(`${name} ${engine}`) - figure(`fixed ${engine}`);
  const fixed = `${seconds(figure("fixed tailrace"))} s and ${seconds(figure("fixed flink"))} s`;
  const netRatio = geometricMean(QUERIES.map((name) => net(name, "flink") / net(name, "tailrace")));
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
    `On ${FEW_EVENTS} events Tailrace and Flink take ${fixed}. Without that fixed cost, the mean is ${times(netRatio)}.`,
  ];
}
