import { PermanentError } from "#rows";

/** The version of the splits, positions, handles and spools that this code writes. */
export const VERSION = 1;

export function checkVersion(what: string, version: unknown): void {
  if (version === VERSION) return;
  throw new PermanentError(
    `The checkpoint holds a Kafka ${what} of version ${version}, but this Tailrace reads version ${VERSION}. Run the job with the Tailrace that wrote it, or a newer one.`,
  );
}
