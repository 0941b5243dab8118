/** The choices that the guarantee rests on. Nothing here does I/O. */
import type { Config } from "../options/types.js";
import type { LabelState } from "../protocol/replies.js";

/** StarRocks keeps 1,000 labels, so even ten transactions a second leave a label there for longer than this. */
const SURELY_REMEMBERED = 60_000;

export interface Doubt {
  /** Whether the rows may have been committed under this label, by this run or by an earlier one. */
  readonly mayBeCommitted: boolean;
  /** Whether loading them twice in a row gives the same table as loading them once. */
  readonly idempotent: boolean;
  readonly policy: Config["inDoubt"];
}

export type Step = "commit" | "await-visible" | "done" | "wait" | "redo" | "skip" | "stop";

function forgotten({ mayBeCommitted, idempotent, policy }: Doubt): Step {
  if (!mayBeCommitted || idempotent || policy === "reload") return "redo";
  return policy;
}

/** The next step for a label that was prepared. */
export function afterPrepare(state: LabelState, doubt: Doubt): Step {
  // Such a label can't be open again, and a commit would publish whatever it held.
  if (state === "PREPARE") return "wait";
  return state === "PREPARED" ? "commit" : afterLoad(state, doubt);
}

/** The next step for a label that a plain Stream Load may have used. */
export function afterLoad(state: LabelState, doubt: Doubt): Step {
  switch (state) {
    case "PREPARE":
    case "PREPARED":
      return "wait";
    case "COMMITTED":
      return "await-visible";
    case "VISIBLE":
      return "done";
    case "ABORTED":
      return "redo";
    case "UNKNOWN":
      return forgotten(doubt);
  }
}

/** Whether a label that was unused `age` ago could have been loaded since, and forgotten again. */
export function isStale(age: number): boolean {
  return age >= SURELY_REMEMBERED;
}

/**
 * Whether a label that the server doesn't know was never loaded. `age` is the time since it was first sent, and
 * `witness` the state, read afterwards, of a label that ended before then: the server forgets the oldest first.
 */
export function wasNeverLoaded(age: number, witness: LabelState | undefined): boolean {
  return (age >= 0 && !isStale(age)) || witness === "VISIBLE";
}
