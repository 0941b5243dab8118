import { Chart } from "./chart.js";
import { byId, html, setText, update } from "./dom.js";
import { compact, duration, moment, rate, TIME_UNITS, unitOf } from "./format.js";
import { showGraph } from "./graph.js";
import { showLists, showTotals } from "./lists.js";

const POINTS_KEPT = 300;
const RECONNECT_AFTER = 2000;
/** A status comes every second, so this much silence means that the process or the network is stuck. */
const SILENCE = 10_000;
const TONES = { running: "good", finished: "good", restarting: "warn", stalled: "bad", failed: "bad" };
const ENDINGS = ["finished", "already-finished", "stopped", "cancelled", "failed"];
const THROUGHPUT = { series: { readPerSecond: "Read", writtenPerSecond: "Written" }, format: rate };
const IN_TIME = { format: duration, unitOf: (ms) => unitOf(ms, TIME_UNITS)[0] };
const LAGS = {
  kafkaLagRecords: { name: "Kafka", label: "Records left in the slowest partition", format: compact },
  binlogLagMs: { name: "Binlog", label: "Age of the last event", ...IN_TIME },
  eventTimeLagMs: { name: "Event time", label: "Watermark behind the clock", ...IN_TIME },
  sinceCommitMs: { name: "Commits", label: "Since the last commit", ...IN_TIME },
};

const [button, lagKind] = [byId("savepoint"), byId("lag-kind")];
const [throughput, lag] = [new Chart(byId("throughput")), new Chart(byId("lag"))];
let points = [];
let status;
let connected = false;
let saving = false;
let chosenLag;

function showCharts() {
  const kinds = Object.keys(LAGS).filter((field) => points.some((point) => point[field] !== null));
  update(
    lagKind,
    kinds.map((value) => html("option", { value }, LAGS[value].name)),
  );
  const field = kinds.includes(chosenLag) ? chosenLag : kinds[0];
  if (lagKind.value !== field) lagKind.value = field;
  throughput.show(points, THROUGHPUT);
  lag.show(points, { ...LAGS[field], series: { [field]: LAGS[field].label } });
}

/** The word on the badge, and what needs saying about it. */
function conditionOf() {
  if (!status) return ["unreachable", "The job doesn't answer. Trying again."];
  const { phase, stalled, error, now, recentWarnings } = status;
  if (ENDINGS.includes(phase)) return [phase, error ?? ""];
  if (!connected) return ["unreachable", `The job doesn't answer. This is how it stood at ${moment(now.time)}.`];
  if (stalled) return ["stalled", `Nothing has been committed for ${duration(now.sinceCommitMs)}.`];
  return [phase, phase === "restarting" ? (recentWarnings.at(-1)?.message ?? "") : ""];
}

function showCondition() {
  const [word, trouble] = conditionOf();
  setText(byId("phase"), word, TONES[word]);
  setText(byId("trouble"), trouble, TONES[word]);
  document.title = `${status?.name || "Tailrace"} · ${word}`;
  // Not `disabled`, which would take the keyboard's focus away.
  button.setAttribute("aria-disabled", saving || !connected || status.phase !== "running");
}

function showStatus() {
  const { name, parallelism, checkpointInterval, elapsedMs, state } = status;
  const workers = `${parallelism} worker${parallelism === 1 ? "" : "s"}`;
  const facts = [`Up ${duration(elapsedMs)}`, workers, `checkpoints every ${duration(checkpointInterval)}`, state];
  setText(byId("name"), name || "Tailrace");
  setText(byId("facts"), name ? facts.join(" · ") : "");
  showCondition();
  showTotals(status);
  showGraph(status.operators);
  showCharts();
  showLists(status);
}

/** It keeps trying after the job has ended too, and so picks up the next run. */
function connect() {
  const events = new EventSource("api/events");
  let timer;
  const lose = () => {
    clearTimeout(timer);
    events.close();
    connected = false;
    showCondition();
    setTimeout(connect, RECONNECT_AFTER);
  };
  timer = setTimeout(lose, SILENCE);
  events.addEventListener("error", lose);
  events.addEventListener("history", ({ data }) => {
    points = JSON.parse(data);
  });
  events.addEventListener("status", ({ data }) => {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE);
    status = JSON.parse(data);
    connected = true;
    points = [...points, status.now].slice(-POINTS_KEPT);
    showStatus();
  });
}

async function takeSavepoint() {
  if (button.getAttribute("aria-disabled") === "true") return;
  saving = true;
  showCondition();
  setText(byId("saved"), "Taking a savepoint…");
  try {
    const headers = { "content-type": "application/json" };
    const { path, error } = await (await fetch("api/savepoints", { method: "POST", headers, body: "{}" })).json();
    if (error) throw new Error(error);
    setText(byId("saved"), `Wrote a savepoint to ${path}`, "good");
  } catch (error) {
    setText(byId("saved"), `The savepoint was not confirmed: ${error.message}`, "bad");
  }
  saving = false;
  showCondition();
}

button.addEventListener("click", takeSavepoint);
lagKind.addEventListener("change", () => {
  chosenLag = lagKind.value;
  showCharts();
});
// Not every browser lets the keyboard scroll a box by itself.
for (const box of document.querySelectorAll(".scrolls")) box.tabIndex = 0;
connect();
