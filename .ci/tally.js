// Prints the closing line of a CI run, from the number of failed steps and vitest's JSON reports.
import { existsSync, readFileSync } from "node:fs";

const [failedSteps, ...reports] = process.argv.slice(2);
const tests = reports
  .filter((path) => existsSync(path))
  .flatMap((path) => JSON.parse(readFileSync(path, "utf8")).testResults)
  .flatMap((file) => file.assertionResults);
const others = tests.filter((test) => test.status !== "passed");
for (const test of others) console.log(`${test.status}: ${test.fullName}`);
const failed = Math.max(others.length, Number(failedSteps));
console.log(`${tests.length - others.length} passed, ${failed} failed`);
process.exitCode = failed > 0 || tests.length === 0 ? 1 : 0;
