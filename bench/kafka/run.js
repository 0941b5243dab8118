// JSON through Kafka, against the same events in files. The broker shares the machine's cores.
// Usage: node bench/kafka/run.js [--rows N] [--parallelism N] [--flink]
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, open, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs, promisify } from "node:util";
import * as flink from "../../test/services/flink.js";
import * as kafka from "../../test/services/kafka.js";

const run = promisify(execFile);
const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const { values } = parseArgs({
  options: {
    rows: { type: "string", default: "5000000" },
    parallelism: { type: "string", default: "2" },
    flink: { type: "boolean" },
  },
});
const ROWS = Number(values.rows);
const PARTITIONS = 4;
const SCRATCH = inRepo(".bench/kafka/run");
const CONNECTOR = { name: "flink-sql-connector-kafka", version: "4.0.1-2.0" };
const COLUMNS = `event_id BIGINT, user_id BIGINT, event_type STRING, product_id INT, amount DECIMAL(10, 2),
  country STRING, device STRING, url STRING, event_time TIMESTAMP(3)`;

function eventLine(n) {
  const below = (limit, salt) => (Math.imul(n + salt, 0x9e3779b1) >>> 4) % limit;
  const pick = (words, salt) => words[below(words.length, salt)];
  const event = {
    event_id: 7e9 + n,
    user_id: below(1e6, 1),
    event_type: pick(["view", "view", "click", "cart", "order"], 2),
    product_id: below(1e4, 3),
    amount: below(5, 4) === 0 ? below(1e5, 5) / 100 : null,
    country: pick(["US", "CN", "IN", "DE", "BR", "JP", "GB"], 6),
    device: pick(["android", "ios", "web"], 7),
    url: `/p/${below(1e4, 3)}?src=${pick(["direct", "search", "mail"], 8)}&c=${below(500, 9)}`,
    event_time: new Date(1.7e12 + n).toISOString().slice(0, 23).replace("T", " "),
  };
  return `${JSON.stringify(event)}\n`;
}

async function writeEvents(folder) {
  await mkdir(folder, { recursive: true });
  const files = await Promise.all(Array.from({ length: PARTITIONS }, (_, n) => open(join(folder, `${n}.json`), "w")));
  for (let from = 0, turn = 0; from < ROWS; from += 10_000) {
    const lines = Array.from({ length: Math.min(10_000, ROWS - from) }, (_, n) => eventLine(from + n));
    await files[turn++ % PARTITIONS].appendFile(lines.join(""));
  }
  for (const file of files) await file.close();
}

function statements(from, to) {
  const table = (name, options) =>
    `CREATE TABLE ${name} (${COLUMNS}) WITH (${Object.entries(options).map(([key, value]) => `'${key}' = '${value}'`)})`;
  return [table("source", from), table("target", to), "INSERT INTO target SELECT * FROM source"];
}

/** Seconds for the whole process, start-up included. */
async function inTailrace(from, to) {
  await writeFile(join(SCRATCH, "job.sql"), `${statements(from, to).join(";\n")};`);
  const flags = ["--fresh", "--parallelism", values.parallelism, "--checkpoint-interval", "1s"];
  const started = performance.now();
  await run(process.execPath, [inRepo("bin/tailrace.js"), "run", "job.sql", ...flags], { cwd: SCRATCH });
  return (performance.now() - started) / 1000;
}

/** Seconds for the job alone, without the JVM's start-up and planning. */
async function inFlink(from, to) {
  if (!flink.installed()) await flink.install();
  const folder = inRepo(".bench/kafka/flink");
  const jar = join(folder, `${CONNECTOR.name}-${CONNECTOR.version}.jar`);
  const artifact = `-Dartifact=org.apache.flink:${CONNECTOR.name}:${CONNECTOR.version}`;
  if (!existsSync(jar))
    await run("mvn", ["-B", "-q", "dependency:copy", artifact, `-DoutputDirectory=${folder}`], { cwd: SCRATCH });
  const java = [
    ...flink.JAVA_OPTIONS,
    "-Xmx4g",
    "-XX:+UseParallelGC",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
  ];
  const program = ["-cp", `${flink.classPath(flink.SQL_VERSION)}:${jar}`, inRepo("bench/kafka/ReadWithFlink.java")];
  const { stdout } = await run("java", [
    ...java,
    ...program,
    values.parallelism,
    join(SCRATCH, "flink"),
    ...statements(from, to),
  ]);
  return Number(stdout.trim().split("\n").at(-1)) / 1000;
}

if (!kafka.installed()) await kafka.install();
await rm(SCRATCH, { recursive: true, force: true });
await writeEvents(join(SCRATCH, "events"));
const broker = await kafka.start({
  heap: "1g",
  settings: { "auto.create.topics.enable": true, "num.partitions": PARTITIONS },
});
try {
  const files = { connector: "filesystem", path: join(SCRATCH, "events"), format: "json" };
  const nowhere = { connector: "blackhole" };
  const topic = (name, options) => ({
    connector: "kafka",
    topic: name,
    "properties.bootstrap.servers": broker.address,
    "scan.startup.mode": "earliest-offset",
    "scan.bounded.mode": "latest-offset",
    format: "json",
    ...options,
  });
  console.log(`${ROWS.toLocaleString("en")} rows, ${PARTITIONS} partitions, parallelism ${values.parallelism}\n`);
  console.log("| Job | Seconds | Rows/s | Against files |\n|---|--:|--:|--:|");
  let baseline;
  const report = (name, seconds) => {
    baseline ??= seconds;
    const rate = Math.round(ROWS / seconds).toLocaleString("en");
    console.log(`| ${name} | ${seconds.toFixed(1)} | ${rate} | ${(baseline / seconds).toFixed(2)} |`);
  };
  report("Read files", await inTailrace(files, nowhere));
  // The size of the Java producer's batches.
  report(
    "Write Kafka, at least once, 16 KiB batches",
    await inTailrace(files, topic("plain", { "properties.batch.size": 16_384 })),
  );
  const transactional = { "sink.delivery-guarantee": "exactly-once", "properties.compression.type": "lz4" };
  report("Write Kafka, exactly once, LZ4", await inTailrace(files, topic("packed", transactional)));
  for (const [name, label] of [
    ["plain", "16 KiB batches"],
    ["packed", "LZ4"],
  ]) {
    report(`Read Kafka, ${label}`, await inTailrace(topic(name), nowhere));
    if (values.flink)
      report(`Read Kafka, ${label}, in Flink ${flink.SQL_VERSION} (job only)`, await inFlink(topic(name), nowhere));
  }
} finally {
  await broker.stop();
  await rm(SCRATCH, { recursive: true, force: true });
}
