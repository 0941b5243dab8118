import { describeValue, InvalidJobError, messageOf, valueToText } from "#rows";
import type { OperatorContext } from "../contracts/operator.js";

/** Gives up a record whose function threw. An `InvalidJobError` is the job's fault and not the record's. */
export function rejectRecord(context: OperatorContext, record: unknown, error: unknown, place?: string): void {
  if (error instanceof InvalidJobError) throw error;
  const split = context.splits && `a record from ${context.splits.current}`;
  const origin = `${place ?? split ?? "a record"} in ${context.operatorId}`;
  const cause = error instanceof Error ? messageOf(error) : `it threw ${describeValue(error)}`;
  context.reject({ origin, cause, record: valueToText(record) });
}

export function refusePromises(results: readonly unknown[]): never {
  void Promise.allSettled(results);
  throw new InvalidJobError("The function returned a promise. Use mapAsync for a function that waits.");
}
