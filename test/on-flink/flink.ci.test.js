// --on-flink against Flink itself.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import * as flinkGateway from "../services/flink-gateway.js";
import { missing } from "../services/support.js";
import { scratch, succeeds, tailrace } from "../support/cli.js";
import { scriptFile, warehouse } from "./support.js";

const PASSWORD = "it's \\ 雪'); --";
const variable = (name) => `\${${name}}`;
const files = (name, columns, path, more = "") =>
  `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv'${more});\n`;

describe.skipIf(missing("flink-gateway", flinkGateway))("--on-flink", () => {
  let flink;
  beforeAll(async () => {
    flink = await flinkGateway.start();
  });
  afterAll(() => flink?.stop());
  const onFlink = (script, flags = [], env = {}) =>
    tailrace(["run", script, "--on-flink", flink.url, ...flags], { env });

  test("one script gives the same tables here and on Flink", async () => {
    const orders = join(scratch(), "orders.csv");
    const shops = ["north", "雪", "o'hare"];
    const rows = Array.from({ length: 300 }, (_, id) => [id, shops[id % 3], (id * 1.25).toFixed(2), 1.7e12 + id * 7e3]);
    writeFileSync(orders, rows.map((row) => `${row.join(",")}\n`).join(""));
    const connection = {
      "jdbc-url": variable("JDBC_URL"),
      "load-url": variable("LOAD_URL"),
      password: variable("STARROCKS_PASSWORD"),
      username: "loader",
      "sink.semantic": "exactly-once",
    };
    const [here, there] = [await warehouse(), await warehouse()];
    const table = (name, columns) => here.table(name, columns, { ...connection, "sink.label-prefix": variable("RUN") });
    const script = scriptFile(`
      SET 'execution.checkpointing.interval' = '500ms';
      ${files("orders", "id INT, shop STRING, amount DECIMAL(10, 2), placed BIGINT", variable("ORDERS"))}
      ${table("totals", "shop STRING, orders BIGINT, amount DECIMAL(18, 2), PRIMARY KEY (shop) NOT ENFORCED")}
      ${table("big", "id INT, placed STRING")}
      BEGIN STATEMENT SET;
      INSERT INTO totals SELECT shop, COUNT(*), CAST(SUM(amount) AS DECIMAL(18, 2)) FROM orders GROUP BY shop;
      INSERT INTO big SELECT id, CAST(TO_TIMESTAMP_LTZ(placed, 3) AS STRING) FROM orders WHERE amount > 370;
      END;
      -- The same key again, which wins only if this runs second.
      INSERT INTO totals /*+ OPTIONS('sink.label-prefix' = '${variable("RUN")}-2') */ VALUES ('north', 0, 0.5);`);

    async function tablesAfter({ sandbox, values }, flags) {
      await sandbox.query(`
        CREATE TABLE db.totals (shop VARCHAR(20), orders BIGINT, amount DECIMAL(18, 2)) PRIMARY KEY (shop) DISTRIBUTED BY HASH (shop);
        CREATE TABLE db.big (id INT, placed STRING) DUPLICATE KEY (id) DISTRIBUTED BY HASH (id);
        CREATE USER loader IDENTIFIED BY '${PASSWORD.replace(/['\\]/g, "\\$&")}';
        GRANT SELECT, INSERT ON ALL TABLES IN DATABASE db TO loader`);
      const { jdbcUrl: JDBC_URL, loadUrl: LOAD_URL } = sandbox;
      const env = { JDBC_URL, LOAD_URL, STARROCKS_PASSWORD: PASSWORD, ORDERS: orders, RUN: "run" };
      await succeeds(tailrace(["run", script, ...flags], { env }));
      return [await values("SELECT * FROM db.totals ORDER BY shop"), await values("SELECT * FROM db.big ORDER BY id")];
    }
    const ours = await tablesAfter(here, ["--state", scratch()]);
    expect(ours).toEqual([
      [
        ["north", 0, "0.50"],
        ["o'hare", 100, "18812.50"],
        ["雪", 100, "18687.50"],
      ],
      [
        [297, "2023-11-14 22:47:59.000"],
        [298, "2023-11-14 22:48:06.000"],
        [299, "2023-11-14 22:48:13.000"],
      ],
    ]);
    expect(await tablesAfter(there, ["--on-flink", flink.url])).toEqual(ours);
  });

  test("SIGTERM stops the job with a savepoint, from which it goes on", async () => {
    const { sandbox, table, values } = await warehouse();
    await sandbox.query("CREATE TABLE db.log (id INT) DUPLICATE KEY (id) DISTRIBUTED BY HASH (id)");
    const [input, savepoints] = [join(scratch(), "in"), scratch()];
    mkdirSync(input);
    const script = scriptFile(`
      ${files("ids", "id INT", input, ", 'source.monitor-interval' = '200ms'")}
      ${table("log", "id INT", { "sink.semantic": "exactly-once", "sink.label-prefix": "log" })}
      INSERT INTO log SELECT id FROM ids`);
    const loaded = async () => (await values("SELECT id FROM db.log ORDER BY id")).flat();
    async function loadAndStop(id, flags) {
      writeFileSync(join(input, `${id}.csv`), `${id}\n`);
      const run = onFlink(script, ["--checkpoint-interval", "500ms", ...flags]);
      await run.printed(/is RUNNING/);
      await vi.waitUntil(async () => (await loaded()).includes(id), { timeout: 200_000, interval: 200 });
      expect((await onFlink(script).ended).stderr).toMatch(/is RUNNING under the name "job"/);
      run.child.kill("SIGTERM");
      return (await succeeds(run)).stderr;
    }
    const first = await loadAndStop(1, ["--savepoint-dir", pathToFileURL(savepoints).href]);
    const [, setting] = /add --set (\S+)/.exec(first);
    expect(await loadAndStop(2, ["--set", setting])).toMatch(/is CANCELED\.\nStopped on Flink/);
    expect(await loaded()).toEqual([1, 2]);
  });

  test("a job that fails gives its cause", async () => {
    const input = join(scratch(), "bad.csv");
    writeFileSync(input, "seven\n");
    const script = scriptFile(`
      SET 'restart-strategy' = 'none';
      ${files("words", "word STRING", input)}
      CREATE TABLE nowhere (id INT) WITH ('connector' = 'blackhole');
      INSERT INTO nowhere SELECT CAST(word AS INT) FROM words`);
    const { status, stderr } = await onFlink(script).ended;
    expect(stderr).toMatch(/error: Flink job \w+ failed\..*For input string: 'seven'/s);
    expect(stderr).not.toContain("\tat ");
    expect(status).toBe(1);
  });

  test("a statement that Flink refuses is shown with its place, and without secrets", async () => {
    const script = scriptFile(`
      CREATE TABLE ids (id INT) WITH ('connector' = 'datagen', 'rows-per-second' = '${variable("API_TOKEN")}');
      CREATE TABLE nowhere (id INT) WITH ('connector' = 'blackhole');
      INSERT INTO nowhere SELECT id FROM ids`);
    const { status, stderr } = await onFlink(script, [], { API_TOKEN: "hunter2's" }).ended;
    expect(stderr).toMatch(/line 4, column 7: Flink refuses this statement\. Unable to create a source/);
    expect(stderr).toContain("'rows-per-second'='***'");
    expect(stderr).not.toMatch(/hunter2|\tat /);
    expect(status).toBe(2);
  });
});
