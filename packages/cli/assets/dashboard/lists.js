import { byId, fact, html, update } from "./dom.js";
import { bytes, count, duration, moment } from "./format.js";

const cell = (content, kind) => html("td", { class: kind }, content);
const place = (...parts) => html("p", { class: "quiet" }, parts.filter(Boolean).join(" · "));

function checkpointRow({ checkpoint, takenAt, durationMs, stateBytes, transactions }) {
  const figures = [duration(durationMs), bytes(stateBytes), count(transactions)].map((text) => cell(text, "number"));
  return html("tr", {}, cell(checkpoint), cell(moment(takenAt)), ...figures);
}

function transactionRow({ state, checkpoint, sink, description }) {
  const badge = html("span", { class: "badge", "data-tone": state === "committed" ? "good" : "warn" }, state);
  return html("tr", { title: sink }, cell(badge), cell(checkpoint), cell(description, "contents"));
}

const errorItem = ({ time, operator, message }) => html("li", {}, place(moment(time), operator), message);

const deadLetterItem = ({ operator, origin, cause, record }) =>
  html("li", {}, place(operator, origin), cause, html("code", {}, record));

function showNewestFirst(id, entries, render) {
  update(byId(id), entries.toReversed().map(render));
}

export function showLists(status) {
  showNewestFirst("checkpoints", status.recentCheckpoints, checkpointRow);
  showNewestFirst("transactions", status.recentTransactions, transactionRow);
  showNewestFirst("errors", status.recentWarnings, errorItem);
  showNewestFirst("dead-letters", status.recentDeadLetters, deadLetterItem);
}

export function showTotals({ rowsRead, rowsWritten, checkpoints, restarts, deadLetters, committedAt, now }) {
  const totals = [
    ["Rows read", count(rowsRead)],
    ["Rows written", count(rowsWritten)],
    ["Checkpoints", count(checkpoints)],
    ["Last commit", committedAt === null ? "none" : `${duration(Math.max(0, now.time - committedAt))} ago`],
    ["Restarts", count(restarts), restarts > 0 ? "warn" : undefined],
    ["Dead letters", count(deadLetters), deadLetters > 0 ? "warn" : undefined],
  ];
  update(
    byId("totals"),
    totals.map((total) => fact(...total)),
  );
}
