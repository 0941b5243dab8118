import type { Storage } from "../contracts/storage.js";
import {
  type CheckpointRef,
  type Head,
  readManifest,
  type StoredFile,
  stateFilesIfSound,
  stateFilesOf,
} from "./formats.js";

export const STORED_FOLDERS = ["checkpoints", "state", "spool"] as const;

/** The epoch that wrote a file, or undefined for a name that Tailrace would not have given it. */
export function epochOf(name: string): number | undefined {
  const [, epoch] = /^(?:checkpoints(?=\/\d+-\d+$)|state|spool)\/(\d+)(?:-\d+|-committer){1,2}$/.exec(name) ?? [];
  return epoch === undefined ? undefined : Number(epoch);
}

/** Removes the files that no retained checkpoint needs. It acts only on heads that this owner has written. */
export class Retention {
  private readonly filesOf = new Map<string, readonly string[]>();
  private readonly pinned: string[] = [];

  constructor(private readonly storage: Storage) {}

  /** Removes what earlier epochs left behind. Files of this epoch or a later one are never touched. */
  async sweep(head: Head): Promise<void> {
    for (const manifest of this.filesOf.keys()) if (!this.pinned.includes(manifest)) this.filesOf.delete(manifest);
    for (const checkpoint of head.checkpoints) {
      // Damage to an older checkpoint must not stop a job that doesn't need it.
      const files =
        checkpoint === head.checkpoints.at(-1)
          ? stateFilesOf((await readManifest(this.storage, checkpoint)).operators)
          : await stateFilesIfSound(this.storage, checkpoint);
      this.track(checkpoint, files);
    }
    const spools = head.pending.flatMap((pending) => pending.spools.map((spool) => spool.name));
    const needed = new Set([...[...this.filesOf.values()].flat(), ...spools]);
    for (const folder of STORED_FOLDERS) {
      for (const name of await this.storage.list(folder)) {
        if ((epochOf(name) ?? Infinity) < head.epoch && !needed.has(name)) await this.storage.remove(name);
      }
    }
  }

  track(checkpoint: CheckpointRef, files: readonly StoredFile[]): void {
    this.filesOf.set(checkpoint.manifest, [checkpoint.manifest, ...files.map((file) => file.name)]);
  }

  /** Keeps a checkpoint's files, while it is being copied, until the returned function is called. */
  pin(checkpoint: CheckpointRef): () => void {
    this.pinned.push(checkpoint.manifest);
    return () => void this.pinned.splice(this.pinned.indexOf(checkpoint.manifest), 1);
  }

  async prune(head: Head): Promise<void> {
    const kept = new Set([...head.checkpoints.map((checkpoint) => checkpoint.manifest), ...this.pinned]);
    const needed = new Set([...kept].flatMap((manifest) => this.filesOf.get(manifest) ?? []));
    const expired = [...this.filesOf].filter(([manifest]) => !kept.has(manifest));
    for (const [manifest] of expired) this.filesOf.delete(manifest);
    for (const name of new Set(expired.flatMap(([, files]) => files))) {
      if (!needed.has(name)) await this.storage.remove(name);
    }
  }
}
