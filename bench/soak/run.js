// Kills a job hundreds of times while a proxy damages its requests, then checks every row and looks for leaks.
//   node bench/soak/run.js [minutes] [kills]      It reads /proc, so it needs Linux.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { inspect } from "tailrace";
import { startSandbox } from "tailrace/sandbox";
import { runWithKills, startFaultProxy } from "tailrace/testing";

const [minutes = 20, leastKills = 200] = process.argv.slice(2).map(Number);
/** A process that is killed every few seconds can't show a leak, so the last one lives for this share of the time. */
const LONG_LIFE = 0.15;
const KEYS = 100;
const ALLOWED_GROWTH = 1.25;
const MEASURES = ["Memory (MB)", "State folder (kB)", "File handles"];

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
mkdirSync(here("../../.bench"), { recursive: true });
const state = mkdtempSync(here("../../.bench/soak-"));

const sandbox = await startSandbox();
await sandbox.query(`CREATE DATABASE soak;
  CREATE TABLE soak.log (id INT, k INT, n INT) DUPLICATE KEY(id) DISTRIBUTED BY HASH(id);
  CREATE TABLE soak.latest (k INT NOT NULL, id INT, n INT) PRIMARY KEY(k) DISTRIBUTED BY HASH(k)`);
const proxy = await startFaultProxy({ loadUrl: sandbox.loadUrl, rate: 0.02 });
const command = [process.execPath, here("job.js"), state, proxy.loadUrl, sandbox.jdbcUrl, String(KEYS)];

function measure({ pid }) {
  const names = readdirSync(state, { recursive: true });
  const bytes = names.reduce(
    (sum, name) => sum + (statSync(join(state, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
  const kilobytes = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
  return [kilobytes / 1024, bytes / 1024, readdirSync(`/proc/${pid}/fd`).length];
}

/** Runs the job until `isOver`, and measures it every second once it has started. */
async function phase(kills, isOver) {
  const over = new AbortController();
  const startedAt = Date.now();
  const samples = [];
  let current;
  let processes = 0;
  const onProcess = (child) => {
    if (++processes % 25 === 0) console.error(`${processes} processes so far.`);
    child.stderr.once("data", () => {
      current = child;
    });
  };
  const sampler = setInterval(() => {
    if (isOver((Date.now() - startedAt) / 60_000, processes - 1)) over.abort();
    try {
      if (current) samples.push(measure(current));
    } catch {
      // It has just been killed.
    }
  }, 1000);
  const result = await runWithKills(command, { kills, lifetime: 1500, signal: over.signal, onProcess });
  clearInterval(sampler);
  return { ...result, samples, minutes: (Date.now() - startedAt) / 60_000, exits: processes - 1 - result.kills };
}

const phases = {
  "under kills": await phase(Infinity, (elapsed, kills) => elapsed >= minutes && kills >= leastKills),
  "in one long life": await phase(0, (elapsed) => elapsed >= minutes * LONG_LIFE),
};

const read = (await inspect(state)).operators.find(({ id }) => id === "numbers").splits[0].position;
const log = await sandbox.query("SELECT * FROM soak.log");
const latest = await sandbox.query("SELECT * FROM soak.latest");
const isRight = ({ id, k, n }) => id < read && k === id % KEYS && n === Math.floor(id / KEYS) + 1;
const distinct = new Set(log.map(({ id }) => id)).size;
const problems = {
  "Rows lost": read - distinct,
  "Rows duplicated": log.length - distinct,
  "Rows with a wrong count": log.filter((row) => !isRight(row)).length,
  "Keys not at their last row": KEYS - latest.filter((row) => isRight(row) && row.id >= read - KEYS).length,
  "Transactions left open": sandbox.transactions().filter(({ status }) => status.startsWith("PREPARE")).length,
  "Spools left": readdirSync(join(state, "spool")).length,
};
const { kills, pauses, exits, minutes: took } = phases["under kills"];
const facts = { "Minutes under kills": took.toFixed(1), Kills: kills, Pauses: pauses, "Exits of its own": exits };
const proxied = Object.entries(proxy.faults).map(([kind, count]) => [`Proxy: ${kind}`, count]);
const rows = [...Object.entries(facts), ...proxied.sort(), ["Rows read", read], ...Object.entries(problems)];
console.log(["| | |", "|---|---:|", ...rows.map((row) => `| ${row.join(" | ")} |`), ""].join("\n"));

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
let grew = false;
console.log("| Median | 1st quarter | 2nd | 3rd | 4th |\n|---|---:|---:|---:|---:|");
for (const [name, { samples }] of Object.entries(phases)) {
  const quarters = [0, 1, 2, 3].map((at) => samples.slice((samples.length * at) / 4, (samples.length * (at + 1)) / 4));
  for (const [index, title] of MEASURES.entries()) {
    const medians = quarters.map((quarter) => median(quarter.map((sample) => sample[index])));
    // The first quarter includes warming up.
    grew ||= medians[3] > medians[1] * ALLOWED_GROWTH;
    console.log(`| ${title}, ${name} | ${medians.map(Math.round).join(" | ")} |`);
  }
}
await proxy.close();
await sandbox.close();
const failed = grew || kills < leastKills || Object.values(problems).some((count) => count !== 0);
if (failed) console.error(`The soak failed. Its state is kept in ${state}.`);
else rmSync(state, { recursive: true });
process.exitCode = failed ? 1 : 0;
