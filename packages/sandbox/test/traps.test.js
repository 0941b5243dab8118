// Each test does what a naive client would do, and shows the damage that the server would allow.
import { gzipSync } from "node:zlib";
import { compressFrameSync } from "lz4-napi";
import { expect, test } from "vitest";
import { lines, simulated } from "./support.js";

const json = { format: "json" };
const scores = { table: "scores", format: "json" };
const DAY = 86_400;

test("a failure comes with HTTP 200, and sometimes with no Status at all", async () => {
  const c = await simulated();
  await c.cluster.setAlive("backend", 0, false);
  const Message = "class com.starrocks.common.DdlException: No backend alive.";
  expect(await c.streamLoad("log", "1\ta")).toMatchObject({ Status: "FAILED", Message, http: { status: 200 } });
  const old = await (await simulated({ version: "2.5" })).streamLoad("log", "1\ta", { expect: undefined });
  expect(JSON.parse(old.http.body)).toEqual({ status: "FAILED", msg: "There is no 100-continue header" });
});

test("a load that is sent again adds its rows again, spliced to those of a broken one", async () => {
  const c = await simulated();
  await c.begin("l");
  await (await c.startLoad("l")).abandon(Buffer.from("1\ta\n2"));
  await c.load("l", "1\ta\n2\tb\n");
  await c.commit("l");
  expect(await c.rows()).toEqual([
    [1, "a"],
    [21, "a"],
    [2, "b"],
  ]);
});

test("a commit that FAILED can have committed", async () => {
  const c = await simulated({ config: { sandbox_publish_delay_ms: 5000 } });
  await c.prepared("l");
  expect((await c.commit("l", { timeout: "1" })).Message).toMatch(/: publish timeout: 1000, transactionId=\d+$/);
  expect([await c.state("l"), await c.rows()]).toEqual(["COMMITTED", []]);
  await c.advance(4);
  expect(await c.rows()).toEqual([[1, "a"]]);
});

test("a repeated prepare says that a prepared transaction doesn't exist", async () => {
  const c = await simulated();
  await c.prepared("l");
  expect([(await c.prepare("l")).Status, await c.state("l")]).toEqual(["TXN_NOT_EXISTS", "PREPARED"]);
});

test("UNKNOWN covers both committed and aborted", async () => {
  const c = await simulated();
  await c.committed("in");
  await c.prepared("out");
  await c.rollback("out");
  await c.advance(3 * DAY + 1);
  expect([await c.state("in"), await c.state("out"), await c.rows()]).toEqual(["UNKNOWN", "UNKNOWN", [[1, "a"]]]);
});

test("the prepared timeout discards checkpointed rows", async () => {
  const c = await simulated();
  await c.prepared("default");
  await c.prepared("long", "2\tb\n", { prepared_timeout: String(2 * DAY) });
  await c.advance(DAY);
  expect([(await c.commit("default")).Status, (await c.commit("long")).Status]).toEqual(["FAILED", "OK"]);
  expect([c.cluster.transactions()[0].reason, await c.rows()]).toEqual(["timeout by txn manager", [[2, "b"]]]);
});

test("a rollback discards prepared rows", async () => {
  const c = await simulated();
  await c.prepared("l");
  await c.rollback("l");
  expect([(await c.commit("l")).Status, c.cluster.transactions()[0].reason]).toEqual(["FAILED", "User Aborted"]);
});

test("a commit with no prepare publishes what has arrived so far", async () => {
  const c = await simulated();
  await c.begin("l");
  await (await c.startLoad("l")).abandon(Buffer.from("1\thalf a va"));
  expect([(await c.commit("l")).Status, await c.rows()]).toEqual(["OK", [[1, "half a va"]]]);
});

test.each([
  ["3.5", "TXN_NOT_EXISTS", "PREPARE"],
  ["4.0", "OK", "ABORTED"],
])("on %s, a rollback after a repeated begin gets %s", async (version, status, state) => {
  const c = await simulated({ version, backends: 2 });
  await c.begin("l");
  expect((await c.begin("l")).Status).toBe("LABEL_ALREADY_EXISTS");
  expect([(await c.rollback("l")).Status, await c.state("l")]).toEqual([status, state]);
});

test("a stale writer's load lands in the transaction that reuses its label", async () => {
  const c = await simulated();
  await c.begin("l");
  await c.rollback("l");
  await c.begin("l");
  await c.load("l", "9\tstale\n");
  await c.commit("l");
  expect(await c.rows()).toEqual([[9, "stale"]]);
});

test("a prepared orphan holds a slot and blocks ALTER for a day", async () => {
  const c = await simulated({ config: { max_running_txn_num_per_db: 1, alter_table_timeout_second: 2 * DAY } });
  const state = async () => (await c.query("SHOW ALTER TABLE COLUMN FROM db"))[0].State;
  await c.prepared("orphan");
  await c.query("ALTER TABLE db.log ADD COLUMN more INT");
  await c.advance(DAY - 1);
  expect([(await c.begin("l")).Status, await state()]).toEqual(["ANALYSIS_ERROR", "WAITING_TXN"]);
  await c.advance(1);
  await c.advance(1);
  expect(await state()).toBe("FINISHED");
});

test("a transaction with no rows fails", async () => {
  const c = await simulated();
  expect((await c.prepared("a", "\n")).Message).toMatch(/^No partitions have data available for loading\./);
  await c.query('ADMIN SET FRONTEND CONFIG ("empty_load_as_error" = "false")');
  expect((await c.prepared("b", "\n")).Status).toBe("OK");
});

test("loads don't extend a transaction's timeout", async () => {
  const c = await simulated();
  await c.begin("l", { timeout: "10" });
  await c.advance(9);
  await c.load("l", "1\ta\n", { timeout: "100" });
  await c.advance(1);
  expect([(await c.prepare("l")).Status, await c.state("l")]).toEqual(["TXN_NOT_EXISTS", "ABORTED"]);
});

test("without strict mode a bad value is a NULL, and with a filter ratio its row vanishes", async () => {
  const c = await simulated();
  const body = lines({ id: 1, name: "x".repeat(21), score: "ten" }, { id: 2, name: "b", score: 2 });
  expect((await c.streamLoad("scores", body, { ...json, strict_mode: "true" })).Message).toBe("too many filtered rows");
  expect((await c.streamLoad("scores", body, { ...json, strict_mode: "true", max_filter_ratio: "0.5" })).Status).toBe(
    "Success",
  );
  expect(await c.rows("scores")).toEqual([[2, "b", 2]]);
  expect((await c.streamLoad("scores", body, json)).NumberFilteredRows).toBe(0);
  expect(await c.rows("scores")).toContainEqual([1, null, null]);
});

test("a transaction's CSV has no quoting, and its bodies are joined byte for byte", async () => {
  const c = await simulated();
  await c.committed("l", ['1\t"a\n2\tb"\n3\tc', "4\n"], { enclose: '"' });
  expect(await c.rows()).toEqual([
    [1, '"a'],
    [2, 'b"'],
    [3, "c4"],
  ]);
});

test("the JSON size limit is summed over a transaction", async () => {
  const c = await simulated({ config: { streaming_load_max_batch_size_mb: 1 } });
  const body = lines({ id: 1 }).padEnd(600_000);
  await c.begin("l");
  expect((await c.load("l", body, json)).Status).toBe("OK");
  expect((await c.load("l", body, json)).Message).toMatch(
    /^The size of this batch exceed the max size \[1048576\] {2}of json type data/,
  );
  expect(await c.state("l")).toBe("ABORTED");
  expect((await c.committed("m", [body, body], { ...json, ignore_json_size: "true" })).Status).toBe("OK");
});

test("a key in the wrong case, or left out, is NULL even in strict mode", async () => {
  const c = await simulated();
  await c.committed("l", lines({ id: 1, Name: "a" }), { ...scores, strict_mode: "true" });
  expect(await c.rows("scores")).toEqual([[1, null, null]]);
});

test.each([
  [{}, 1],
  [{ sharedData: true }, 0],
  [{ sharedData: true, version: "4.1.6" }, 1],
])("with %j, a delete and then an upsert leave %i rows", async (options, count) => {
  const c = await simulated(options);
  await c.committed("l", lines({ id: 1, __op: 1 }, { id: 1, score: 2 }), scores);
  expect(await c.rows("scores")).toHaveLength(count);
});

test("the later commit wins, though it holds the older row", async () => {
  const c = await simulated();
  await c.prepared("old", lines({ id: 1, score: 1 }), scores);
  await c.committed("new", lines({ id: 1, score: 2 }), scores);
  await c.commit("old");
  expect(await c.rows("scores")).toEqual([[1, null, 1]]);
});

test("a delete is inserted without a primary key, and fails with a merge condition", async () => {
  const c = await simulated();
  await c.committed("a", "1\ta\t1\n", { columns: "id,note,__op" });
  expect(await c.rows()).toEqual([[1, "a"]]);
  const reply = await c.committed("b", lines({ id: 1, __op: 1 }), { ...scores, merge_condition: "score" });
  expect(reply.Message).toMatch(/^memtable of tablet \d+ delete with condition column score$/);
});

test.each([
  ["lz4_frame", compressFrameSync],
  ["gzip", gzipSync],
])("JSON after the first %s frame is dropped", async (compression, compress) => {
  const c = await simulated();
  const body = Buffer.concat([1, 2].map((id) => compress(Buffer.from(lines({ id })))));
  expect((await c.committed("l", [body], { ...json, compression })).Status).toBe("OK");
  expect(await c.rows()).toEqual([[1, null]]);
});

test("an offset is dropped, not applied", async () => {
  const c = await simulated({}, "CREATE DATABASE db; CREATE TABLE db.log (id BIGINT, at DATETIME)");
  await c.committed("l", '{"id":9007199254740993,"at":"2024-05-01T10:00:00.1234567+09:00"}', json);
  expect(await c.rows()).toEqual([["9007199254740993", "2024-05-01 10:00:00.123456"]]);
});

test("a label that exists may yet abort, and a publish timeout has committed", async () => {
  const c = await simulated({ config: { sandbox_publish_delay_ms: 2000 } });
  await c.prepared("l");
  const again = { label: "l", timeout: "1" };
  expect(await c.streamLoad("log", "2\tb", again)).toMatchObject({
    Status: "Label Already Exists",
    ExistingJobStatus: "RUNNING",
  });
  await c.rollback("l");
  expect((await c.streamLoad("log", "2\tb", again)).Status).toBe("Publish Timeout");
  expect((await c.streamLoad("log", "2\tb", again)).ExistingJobStatus).toBe("FINISHED");
  await c.advance(1);
  expect(await c.rows()).toEqual([[2, "b"]]);
});
