import { expect, test } from "vitest";
import { MODES, runScenario } from "./scenario.js";

const SEEDS = Number(process.env.STARROCKS_SEEDS ?? 40);

test.for(Object.keys(MODES))("%s keeps its guarantee for many seeds", async (mode) => {
  const fired = new Set();
  for (let seed = 100; seed < 100 + SEEDS; seed++) {
    const run = await runScenario(mode, seed, { garbled: seed % 4 === 0 }).catch((error) => {
      throw Object.assign(error, { message: `Seed ${seed}: ${error.message}` });
    });
    for (const fault of run.fired) fired.add(fault);
  }
  expect(fired.size).toBe(10);
});
