import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { defineJob, generate, runJob, starrocks } from "tailrace";
import { startSandbox } from "tailrace/sandbox";
import { runWithKills, startFaultProxy } from "tailrace/testing";
import { expect, onTestFinished, test } from "vitest";
import { inRepo, scratch, succeeds, tailrace } from "../support/cli.js";

/** A job that lasts long enough to be killed in the middle. */
function jobFile(steps) {
  const cwd = scratch();
  writeFileSync(
    join(cwd, "job.js"),
    `import { defineJob, fileSink, generate, json, starrocks, t } from "tailrace";
    let count = 0;
    const table = starrocks({ database: "d", table: "t", schema: t.row({ id: t.int(), n: t.int() }) });
    export default defineJob("job", (job) => {
      job.from(generate((id) => ({ id, n: id }), { count: 400, rate: 200 }))${steps};
    });`,
  );
  return (...flags) => tailrace(["chaos", "job.js", "--real", ...flags], { cwd });
}

test("real processes are killed, and the table is right", async () => {
  const { stdout } = await succeeds(jobFile(".to(table)")("--runs", "2"));
  expect(stdout).toMatch(/^2 runs kept every guarantee.* [1-9]\d* {2}kill/s);
});

test("they lose a counter outside managed state too", async () => {
  const { status, stdout } = await jobFile(".map(({ id }) => ({ id, n: count++ })).to(table)")("--runs", "10").ended;
  expect(stdout).toContain("outside managed state");
  expect(status).toBe(1);
});

test("a sink that can't be sent to a sandbox is refused", async () => {
  const { status, stderr } = await jobFile('.to(fileSink("out", { format: json() }))')().ended;
  expect(stderr).toMatch(/"files-1" would use the real files/);
  expect(status).toBe(2);
});

test("the proxy damages requests in every way, and follows redirects to the backends", async () => {
  const sandbox = await startSandbox();
  const proxy = await startFaultProxy({ loadUrl: sandbox.loadUrl, rate: 0.15 });
  onTestFinished(() => proxy.close().then(() => sandbox.close()));
  await sandbox.query("CREATE DATABASE d; CREATE TABLE d.t (id INT) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id)");
  const sink = starrocks({ loadUrl: proxy.loadUrl, jdbcUrl: sandbox.jdbcUrl, database: "d", table: "t" });
  const job = defineJob("job", (job) => void job.from(generate((id) => ({ id }), { rate: 100 })).to(sink));
  const handle = runJob(job, { state: false, checkpointInterval: "50ms", restart: { attempts: 1000, delay: 10 } });
  await expect.poll(() => Object.keys(proxy.faults), { timeout: 500_000 }).toHaveLength(6);
  await handle.checkpoint();
  await handle.stop();
  const ids = (await sandbox.query("SELECT id FROM d.t ORDER BY id")).map(({ id }) => id);
  expect(ids.length).toBeGreaterThan(0);
  expect(ids).toEqual([...ids.keys()]);
});

test("a command that can't run is reported, and not run for ever", async () => {
  const command = [process.execPath, inRepo("bin/tailrace.js"), "run", "missing.ts"];
  await expect(runWithKills(command, { kills: 0, cwd: scratch() })).rejects.toThrow(
    /exits with 2.*no file missing.ts/s,
  );
});
