/** A failure that trying again can't mend. The job stops at once; any other error restarts it. */
export class PermanentError extends Error {
  override name = "PermanentError";
}

/** The job or its options are wrong, and no data has moved. The command line exits with status 2. */
export class InvalidJobError extends PermanentError {
  override name = "InvalidJobError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
