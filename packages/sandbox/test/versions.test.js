import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { lines, SCHEMA, simulated } from "./support.js";

const withColumn = (type) => `${SCHEMA}; CREATE TABLE db.t (id INT, v ${type}) DISTRIBUTED BY HASH (id) BUCKETS 1`;
const loadedValue = (type, body, headers) => async (_, version) => {
  const c = await simulated({ version }, withColumn(type));
  await c.streamLoad("t", body, headers);
  return (await c.rows("t"))[0][1];
};

const DIFFERENCES = {
  "the transaction interface": [async (c) => (await c.begin("l")).http.status, { 2.3: 501, 2.5: 200 }],
  "a repeated commit": [
    async (c) => (await c.committed("l").then(() => c.commit("l"))).Message.replace(/\d{5}/, "N"),
    {
      "2.5.6": "transaction with label l not exists",
      "2.5.7": "label l transaction N has already committed",
      3.3: "Transaction N has already committed, label is l",
    },
  ],
  "an unknown label": [
    async (c) => (await c.commit("l")).Message.replace("class com.starrocks.common.", ""),
    {
      2.5: "UserException: transaction with op commit label l has no backend",
      3.2: "UserException: transaction with op commit label l has no node",
      3.5: "StarRocksException: No transaction found by label l",
    },
  ],
  "begin on a prepared label": [
    async (c) => (await c.prepared("l").then(() => c.begin("l"))).Status,
    { 2.5: "INTERNAL_ERROR", 3.2: "LABEL_ALREADY_EXISTS" },
  ],
  "the lock after a broken load": [
    async (c) => {
      await c.begin("l");
      await (await c.startLoad("l")).abandon(Buffer.from("1\ta\n"));
      return (await c.prepare("l")).Status;
    },
    {
      "3.0": "TXN_IN_PROCESSING",
      "3.2.13": "TXN_IN_PROCESSING",
      "3.2.14": "OK",
      "3.3.7": "TXN_IN_PROCESSING",
      3.4: "OK",
    },
  ],
  "a merge condition in a transaction": [
    async (c) => {
      await c.committed("l", "1\ta\t2\n1\ta\t1\n", { table: "scores", merge_condition: "score" });
      return (await c.rows("scores"))[0][2];
    },
    { 2.5: 1, 3.2: 2 },
  ],
  "compressed JSON": [
    async (c) =>
      (await c.streamLoad("log", gzipSync(lines({ id: 1 })), { format: "json", compression: "gzip" })).Status,
    { "3.2.6": "Fail", "3.2.7": "Success" },
  ],
  "binary in CSV": [
    loadedValue("VARBINARY", "1\t00ff"),
    { 3.1: Buffer.of(0, 255), 3.2: Buffer.from("00ff", "base64") },
  ],
  "JSON into a map": [
    loadedValue("MAP<INT,INT>", lines({ id: 1, v: { 1: 2 } }), { format: "json" }),
    { "3.2.8": null, "3.2.9": "{1:2}" },
  ],
  "merge commit": [
    async (c) => (await c.streamLoad("log", "1\ta", { enable_merge_commit: "true" })).code,
    { 3.2: undefined, 3.5: "INVALID_ARGUMENT" },
  ],
  "a prepared timeout": [
    async (c) => {
      await c.prepared("l", "1\ta\n", { prepared_timeout: "1" });
      await c.advance(1);
      return c.state("l");
    },
    { "3.5.3": "PREPARED", "3.5.4": "ABORTED" },
  ],
  "the fields of a label's state": [
    async (c) =>
      Object.keys(
        JSON.parse((await c.begin("l").then(() => c.follow("/api/db/get_load_state?label=l", "GET"))).http.body),
      ).join(),
    { 3.2: "status,msg,state", 3.5: "status,code,msg,message,state,reason" },
  ],
  "the version endpoint": [
    async (c) => (await c.follow("/api/v2/feature", "GET")).version,
    { 2.5: undefined, "3.2.4": "3.2.4" },
  ],
  "the version function": [
    async (c) => (await c.query("select current_version() v"))[0].v,
    { "2.3.1": "2.3.1-sandbox" },
  ],
  "the view of table models": [
    (c) =>
      c.query("SELECT * FROM information_schema.tables_config").then(
        (rows) => rows.length,
        (error) => error.errno,
      ),
    { 2.3: 5502, 2.5: 2 },
  ],
};

test.each(
  Object.entries(DIFFERENCES).flatMap(([name, [observe, results]]) =>
    Object.entries(results).map(([version, result]) => [name, version, result, observe]),
  ),
)("%s on %s", async (_, version, result, observe) => {
  expect(await observe(await simulated({ version }), version)).toEqual(result);
});

test("an unknown version or setting is refused by name", async () => {
  await expect(simulated({ version: "9" })).rejects.toThrow(/can't behave as StarRocks "9"\. Use one of 2\.3/);
  await expect(simulated({ config: { label_keep: 1 } })).rejects.toThrow(
    /'label_keep' does not exist .* label_keep_max_num/,
  );
  await expect(simulated({ config: { label_keep_max_num: "many" } })).rejects.toThrow("takes a number");
});
