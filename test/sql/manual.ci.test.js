// Runs the SQL examples of the StarRocks connector's manual as they are written.
import { readFileSync } from "node:fs";
import { startSandbox } from "tailrace/sandbox";
import { expect, onTestFinished, test } from "vitest";
import { inRepo } from "../support/cli.js";
import { execute, sorted } from "./support.js";

const manual = readFileSync(inRepo("../shared/starrocks/connector-manual.md"), "utf8");
const blocks = [...manual.matchAll(/```sql\n(.*?)```/gis)].map(([, block]) => block.replace(/^ {4}/gm, "").trim());

/** Each example: the StarRocks table, what is put in it first, the Flink statements, and the table that is shown. */
const examples = [];
let [schema, seed] = ["", ""];
for (const block of blocks) {
  const [, typed] = /^(?:mysql|MySQL \[test\])> (.*)/.exec(block) ?? [];
  if (block.includes("ENGINE=OLAP")) [schema, seed] = [block.replace("CREATE DATABASE `test`;", ""), ""];
  else if (block.includes("'connector'")) examples.push({ schema, seed, script: `${block}\n` });
  else if (!typed) examples.at(-1).script += block;
  else if (typed.startsWith("INSERT")) seed = typed;
  else {
    const cells = block
      .split("\n")
      .filter((line) => line.startsWith("|"))
      .slice(1);
    Object.assign(examples.at(-1), {
      query: typed,
      shown: cells.map((line) =>
        line
          .split("|")
          .slice(1, -1)
          .map((cell) => cell.trim()),
      ),
    });
  }
}

test("the manual has eight examples", () => expect(examples).toHaveLength(8));

test.each(examples)("example %#", async ({ schema, seed, script, query = "SELECT * FROM score_board", shown }) => {
  const sandbox = await startSandbox();
  onTestFinished(() => sandbox.close());
  await sandbox.query(`CREATE DATABASE test; USE test; ${schema} ${seed}`);
  await execute(script, {
    settings: { "starrocks.sandbox.load-url": sandbox.loadUrl, "starrocks.sandbox.jdbc-url": sandbox.jdbcUrl },
  });
  const inserted = [...script.matchAll(/\((\d+), '(\w+)', (\d+)\)/g)].map((match) => match.slice(1));
  const rows = (await sandbox.query(`USE test; ${query}`)).map((row) => Object.values(row).map(String));
  expect(rows.length).toBeGreaterThan(1);
  expect(sorted(rows)).toEqual(sorted(shown ?? inserted));
});
