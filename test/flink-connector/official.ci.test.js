// Apache Flink, with StarRocks' own connector, loads the sandbox.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { scriptFile, warehouse } from "../on-flink/support.js";
import * as flinkGateway from "../services/flink-gateway.js";
import { missing } from "../services/support.js";
import { inRepo, scratch, succeeds, tailrace } from "../support/cli.js";
import { CHECKPOINT_INTERVAL, MODES, OTHER_CALLS } from "./differences.js";
import { EXAMPLES, SCORES } from "./examples.js";
import { differences, recordRequests } from "./requests.js";

/** Makes a table for each example, and runs them all as one job. */
async function load({ sandbox, table }, examples, flags) {
  const [tables, inserts] = [[], []];
  for (const [name, example] of Object.entries(examples)) {
    await sandbox.query(`CREATE TABLE db.${name} ${example.table}`);
    if (example.seed) await sandbox.query(`INSERT INTO db.${name} VALUES ${example.seed}`);
    tables.push(table(name, example.columns, example.options));
    inserts.push(`INSERT INTO ${name} VALUES ${example.values};`);
  }
  const script = scriptFile(`${tables.join("")} EXECUTE STATEMENT SET BEGIN ${inserts.join(" ")} END`);
  await succeeds(tailrace(["run", script, "--set", "restart-strategy.type=none", ...flags]));
}

async function expectRows({ sandbox, values }, examples) {
  for (const [name, { select, rows }] of Object.entries(examples)) {
    expect(await values(`SELECT ${select.replace("$", `db.${name}`)}`), name).toEqual(rows);
  }
  expect(sandbox.transactions().filter(({ status }) => status !== "VISIBLE")).toEqual([]);
}

describe.skipIf(missing("flink-gateway", flinkGateway))("the official connector", () => {
  let flink;
  beforeAll(async () => {
    flink = await flinkGateway.start();
  });
  afterAll(() => flink?.stop());

  test("loads every example", async () => {
    const target = await warehouse({ frontends: 2, backends: 2 });
    await load(target, EXAMPLES, ["--on-flink", flink.url, "--checkpoint-interval", "500ms"]);
    await expectRows(target, EXAMPLES);
  });

  test("sends what we send, but for the listed differences", async () => {
    const examples = Object.fromEntries(
      Object.entries(MODES).map(([name, { options }]) => [name, { ...SCORES, options }]),
    );
    async function requestsWith(...flags) {
      const target = await warehouse();
      const requestsFor = recordRequests(target.sandbox);
      await load(target, examples, ["--checkpoint-interval", CHECKPOINT_INTERVAL, ...flags]);
      await expectRows(target, examples);
      return requestsFor;
    }
    const [theirs, ours] = [await requestsWith("--on-flink", flink.url), await requestsWith("--state", scratch())];

    const page = readFileSync(inRepo("docs/moving-from-flink.md"), "utf8");
    for (const [table, { topics }] of [...Object.entries(MODES), [undefined, { topics: OTHER_CALLS }]]) {
      expect.soft(differences(theirs(table), ours(table)), table).toEqual(Object.assign({}, ...Object.values(topics)));
      for (const topic of Object.keys(topics)) expect.soft(page.includes(`\n| ${topic} |`), topic).toBe(true);
    }
  });
});
