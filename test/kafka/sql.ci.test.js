import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { startSandbox } from "tailrace/sandbox";
import { SqlSession } from "tailrace/sql";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { USER } from "../services/kafka.js";
import { noKafka, startKafka } from "./support.js";
import { withClause } from "./with-clause.js";

const BOUNDED = { "scan.bounded.mode": "latest-offset" };
const WHOLE = { ...BOUNDED, "scan.startup.mode": "earliest-offset" };
const UPSERT = { connector: "upsert-kafka", "key.format": "json", "value.format": "json", ...BOUNDED };

/** The rows of each SELECT, each row as one line, sorted. */
async function sql(...statements) {
  const results = [];
  for await (const result of new SqlSession().executeAll(statements.join(";\n"))) {
    if (result.kind === "job") await result.job.done;
    else if (result.rows)
      results.push((await result.rows({ text: true })).map((row) => row.map(String).join(" | ")).sort());
  }
  return results;
}

describe.skipIf(noKafka)("Kafka tables", () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startKafka({ secure: true });
  });
  afterAll(() => cluster?.stop());
  const table = (name, columns, options) =>
    `CREATE TABLE ${name} (${columns}) ${withClause({ connector: "kafka", "properties.bootstrap.servers": cluster.brokers, ...options })}`;

  test("carry keys, headers and metadata both ways", async () => {
    const [first, second] = [await cluster.topic(), await cluster.topic()];
    const columns = `k_id INT, id BIGINT, topic STRING METADATA, at_time TIMESTAMP_LTZ(3) METADATA FROM 'timestamp',
      headers MAP<STRING, BYTES> METADATA, \`offset\` BIGINT METADATA VIRTUAL, part INT METADATA FROM 'partition' VIRTUAL,
      kind STRING METADATA FROM 'timestamp-type' VIRTUAL`;
    const key = {
      "key.format": "json",
      "key.fields": "k_id",
      "key.fields-prefix": "k_",
      "value.fields-include": "EXCEPT_KEY",
    };
    const row = (id, topic) =>
      `(${id}, 9007199254740993, '${topic}', TO_TIMESTAMP_LTZ(${id}000, 3), MAP['h', CAST('v${id}' AS BYTES)])`;
    const [all, keysOnly] = await sql(
      "SET 'table.local-time-zone' = 'UTC'",
      table("t", columns, {
        topic: `${first};${second}`,
        format: "json",
        "sink.delivery-guarantee": "exactly-once",
        ...key,
        ...WHOLE,
      }),
      `INSERT INTO t VALUES ${row(1, first)}, ${row(2, second)}`,
      "SELECT `offset`, id, k_id, topic, at_time, CAST(headers['h'] AS STRING), part, kind FROM t",
      "SELECT k_id FROM t",
    );
    expect(all).toEqual([
      `0 | 9007199254740993 | 1 | ${first} | 1970-01-01 00:00:01.000 | v1 | 0 | CreateTime`,
      `0 | 9007199254740993 | 2 | ${second} | 1970-01-01 00:00:02.000 | v2 | 0 | CreateTime`,
    ]);
    expect(keysOnly).toEqual(["1", "2"]);
    expect(await cluster.consume(first, 1, "--property", "print.key=true")).toEqual([
      '{"id":1}\t{"id":9007199254740993}',
    ]);
  });

  test("start and stop as their modes say, and follow a pattern", async () => {
    const topic = await cluster.topic(1, { name: "modes-1" });
    await cluster.send(
      topic,
      [..."abcd"].map((value, n) => ({ value, timestamp: BigInt(1000 * (n + 1)) })),
    );
    const modes = [
      {
        topic,
        "scan.startup.mode": "specific-offsets",
        "scan.startup.specific-offsets": "partition:0,offset:1",
        "scan.bounded.mode": "timestamp",
        "scan.bounded.timestamp-millis": 3500,
      },
      {
        "topic-pattern": "modes-\\d",
        "scan.startup.mode": "timestamp",
        "scan.startup.timestamp-millis": 4000,
        ...BOUNDED,
      },
      {
        topic,
        "properties.group.id": "modes",
        "properties.auto.offset.reset": "earliest",
        "scan.bounded.mode": "specific-offsets",
        "scan.bounded.specific-offsets": "partition:0,offset:1",
      },
      { topic, "properties.group.id": "modes", ...BOUNDED },
    ];
    const statements = modes.flatMap((options, n) => [
      table(`t${n}`, "v STRING", { format: "raw", ...options }),
      `SELECT v FROM t${n}`,
    ]);
    expect((await sql(...statements)).map((rows) => rows.join(""))).toEqual(["bc", "d", "a", "bcd"]);
  });

  test("turn a changelog into upserts and tombstones", async () => {
    const [changes, latest, buffered] = [await cluster.topic(), await cluster.topic(), await cluster.topic()];
    const change = (op, before, after) => JSON.stringify({ op, before, after, source: { table: "people" } });
    const [a, b, c] = [
      { id: 1, name: "a" },
      { id: 2, name: "b" },
      { id: 3, name: "c" },
    ];
    await cluster.send(changes, [
      ...[a, b, c].map((row) => change("c", null, row)),
      change("u", c, { ...c, name: "d" }),
      change("d", a, null),
      { key: "1" },
    ]);
    const columns = "id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED";
    const buffering = { "sink.buffer-flush.max-rows": 100, "sink.buffer-flush.interval": "1 h" };
    const [origins, kept] = await sql(
      table("changes", `origin STRING METADATA FROM 'value.source.table' VIRTUAL, ${columns}`, {
        topic: changes,
        format: "debezium-json",
        ...WHOLE,
      }),
      table("latest", columns, { topic: latest, ...UPSERT }),
      table("buffered", columns, { topic: buffered, ...UPSERT, ...buffering }),
      "INSERT INTO latest SELECT id, name FROM changes",
      "INSERT INTO buffered SELECT id, name FROM changes",
      "SELECT origin, name FROM changes",
      "SELECT * FROM latest",
    );
    expect(origins).toEqual(["people | b", "people | d"]);
    expect(kept).toEqual(["2 | b", "3 | d"]);
    expect((await cluster.consume(buffered, 3, "--property", "print.key=true")).sort()).toEqual([
      '{"id":1}\tnull',
      '{"id":2}\t{"id":2,"name":"b"}',
      '{"id":3}\t{"id":3,"name":"d"}',
    ]);
  });

  test("a tombstone deletes a row in StarRocks", async () => {
    const topic = await cluster.topic();
    const columns = "id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED";
    const sandbox = await startSandbox({ httpPort: 0, queryPort: 0, bePort: 0 });
    onTestFinished(() => sandbox.close());
    await sandbox.query("CREATE DATABASE db");
    await sandbox.query(
      "CREATE TABLE db.people (id INT NOT NULL, name VARCHAR(9)) PRIMARY KEY (id) DISTRIBUTED BY HASH (id)",
    );
    const target = {
      connector: "starrocks",
      "jdbc-url": sandbox.jdbcUrl,
      "load-url": sandbox.loadUrl,
      "database-name": "db",
      "table-name": "people",
      username: "root",
      password: "",
    };
    const load = async (records) => {
      await cluster.send(topic, records);
      await sql(
        table("latest", columns, { topic, ...UPSERT }),
        `CREATE TABLE people (${columns}) ${withClause(target)}`,
        "INSERT INTO people SELECT * FROM latest",
      );
      return sandbox.query("SELECT * FROM db.people ORDER BY id");
    };
    const rows = [
      { id: 1, name: "a" },
      { id: 2, name: "b" },
    ];
    expect(await load(rows.map((row) => ({ key: `{"id":${row.id}}`, value: JSON.stringify(row) })))).toEqual(rows);
    expect(await load([{ key: '{"id":2}' }])).toEqual([rows[0]]);
    expect(await load([{ key: '{"id":1}' }])).toEqual([]);
  });

  test("write and read Avro through a registry, over SASL and TLS", async () => {
    const subjects = [];
    const registry = createServer(async (request, response) => {
      if (request.headers.authorization !== `Basic ${btoa("user:pa:ss")}`) return response.writeHead(401).end();
      const [, , subject, id] = request.url.split("/");
      response.end(
        JSON.stringify(
          request.method === "POST" ? { id: subjects.push({ subject, ...(await json(request)) }) } : subjects[id - 1],
        ),
      );
    }).listen(0, "127.0.0.1");
    await once(registry, "listening");
    onTestFinished(() => registry.close());
    const topic = await cluster.topic();
    const options = {
      topic,
      format: "avro-confluent",
      "avro-confluent.url": `http://127.0.0.1:${registry.address().port}`,
      "avro-confluent.basic-auth.user-info": "user:pa:ss",
      ...WHOLE,
    };
    const login = {
      "properties.bootstrap.servers": cluster.listeners.SASL_SSL,
      "properties.security.protocol": "SASL_SSL",
      "properties.sasl.mechanism": "SCRAM-SHA-512",
      "properties.sasl.jaas.config": `org.apache.kafka.common.security.scram.ScramLoginModule required username="${USER.username}" password="${USER.password}";`,
      "properties.ssl.truststore.location": cluster.files.cert,
    };
    const certificate = {
      "properties.bootstrap.servers": cluster.listeners.SSL,
      "properties.security.protocol": "SSL",
      "properties.ssl.truststore.certificates": readFileSync(cluster.files.cert, "utf8"),
      "properties.ssl.keystore.location": cluster.files.keystore,
    };
    const columns = "id BIGINT, amount DECIMAL(12, 2), paid TIMESTAMP(3)";
    expect(
      await sql(
        table("written", columns, { ...options, ...login }),
        table("payments", `note STRING, ${columns}`, { ...options, ...certificate }),
        "INSERT INTO written VALUES (9007199254740993, -1.05, TIMESTAMP '2024-05-02 09:30:00.250')",
        "SELECT paid, note, amount, id FROM payments",
      ),
    ).toEqual([["2024-05-02 09:30:00.250 | null | -1.05 | 9007199254740993"]]);
    expect(subjects.map(({ subject }) => subject)).toEqual([`${topic}-value`]);
  });
});
