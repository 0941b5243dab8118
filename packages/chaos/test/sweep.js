// Runs many seeds over the scenarios, and prints what was injected.
//   node packages/chaos/test/sweep.js alone|groups RUNS [FIRST SEED]
import { ChaosFailure } from "../dist/index.js";
import { campaignOf, SCENARIO_OF } from "./scenarios.js";

const [suite, runs, first = 1] = process.argv.slice(2).map((word) => (/^\d+$/.test(word) ? Number(word) : word));
const counts = { Scenario: new Map(), Fault: new Map(), Event: new Map() };
const add = (table, name, amount = 1) => counts[table].set(name, (counts[table].get(name) ?? 0) + amount);
const matches = (lines, pattern) => lines.filter((line) => pattern.test(line)).length;
let failures = 0;

for (let seed = first; seed < first + runs; seed++) {
  const name = SCENARIO_OF[suite](seed);
  const campaign = await campaignOf(name);
  add("Scenario", name);
  try {
    const { fired, questions, strays, timeline } = await campaign.run(seed);
    for (const { kind } of fired) add("Fault", kind);
    add("Event", "Questions about rows in doubt", questions);
    add("Event", "Batches loaded again from the spool", matches(timeline, /again from the spool/));
    add("Event", "Old owners turned away", matches(timeline, /has taken over|has claimed shard/));
    add("Event", "Assignments of shards", matches(timeline, /Assigned \d+ of/));
    add("Event", "Leftovers of replaced owners", strays);
  } catch (error) {
    if (!(error instanceof ChaosFailure)) throw error;
    failures++;
    console.log(`${name}: ${error.message}\n`);
  }
  if (seed % 250 === 0) console.error(`Seed ${seed}: ${failures} failures so far.`);
}

for (const [title, table] of Object.entries(counts)) {
  const rows = [...table].sort().map(([name, count]) => `| ${name} | ${count} |`);
  console.log([`| ${title} | Count |`, "|---|---:|", ...rows, ""].join("\n"));
}
const { user, system } = process.cpuUsage();
console.log(`${runs - failures} of ${runs} seeds passed, in ${Math.round((user + system) / 1e6)} s of CPU time.`);
process.exitCode = failures > 0 ? 1 : 0;
