import { nameOf } from "../catalog/sql-text.js";
import { Unanswered } from "../protocol/client.js";
import { failureOf, isSuccess, LoadError } from "../protocol/replies.js";
import { afterPrepare, type Doubt } from "./decisions.js";
import type { Link } from "./link.js";
import { Retries } from "./retries.js";
import type { Load } from "./stored.js";

export type Outcome = "done" | "redo" | "skip" | "stop";

function publishTimeoutOf({ config }: Link): number {
  if (config.publishTimeout >= 0) return config.publishTimeout;
  return config.mergeCommit ? 10_000 : 20_000;
}

/** For a committed label. It can't fail any more, so this gives up without an error. */
export async function awaitVisible(link: Link, database: string, label: string): Promise<void> {
  const { client, context } = link;
  const deadline = context.clock.now() + publishTimeoutOf(link);
  const pauses = new Retries(link);
  try {
    while ((await client.labelState(database, label)).state === "COMMITTED") {
      const left = deadline - context.clock.now();
      if (left <= 0) return context.log.warn(`${label} is committed, and StarRocks hasn't made it visible yet.`);
      await context.sleep(Math.min(left, pauses.nextPause()));
    }
  } catch {
    // Whatever went wrong, the commit must get its receipt.
  }
}

/** Commits a label that is known to have been prepared, or finds out why it can't be. The label's state decides. */
export async function settle(link: Link, load: Load, label: string, known: Doubt): Promise<Outcome> {
  const { client, config } = link;
  const seconds = Math.max(1, Math.ceil(config.publishTimeout / 1000));
  const headers = config.publishTimeout >= 0 ? { timeout: String(seconds) } : undefined;
  const retries = new Retries(link);
  let { mayBeCommitted } = known;
  let failure: Error | undefined;
  for (;;) {
    const { state } = await retries.run(() => client.labelState(load.database, label));
    const step = afterPrepare(state, { ...known, mayBeCommitted });
    if (step === "await-visible") await awaitVisible(link, load.database, label);
    if (step !== "commit" && step !== "wait") return step === "await-visible" ? "done" : step;
    if (step === "wait")
      failure = new LoadError(`StarRocks says that ${label} is open, though it was prepared.`, "other");
    if (failure) await retries.after(failure);
    if (step === "wait") continue;
    try {
      const reply = await client.transaction("commit", load, label, { headers });
      mayBeCommitted = true;
      // "Already committed" comes without a wait for the rows to be visible.
      if (isSuccess(reply, "OK", label) && !/already/.test(reply.message)) return "done";
      failure = failureOf(reply, `commit ${label} to ${nameOf(load)}`);
    } catch (error) {
      if (!(error instanceof LoadError)) throw error;
      mayBeCommitted ||= !(error instanceof Unanswered) || error.mayHaveArrived;
      failure = error;
    }
  }
}
