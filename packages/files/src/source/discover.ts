import { resolve } from "node:path";
import { type Stamp, sameStamp } from "../file-system.js";
import { recordStarts } from "./boundaries.js";
import type { FoundFile } from "./list.js";
import { groupByFile, refit } from "./revise.js";
import { type FileProgress, type FileSplit, type Input, splitOf } from "./split.js";

/** A watched file that is this old is taken to be complete. */
const QUIET_MILLIS = 1000;

/** Turns the files that one attempt finds into splits. */
export class Discovery {
  private lastSeen = new Map<string, Stamp>();
  private readonly checked = new Map<string, Stamp>();

  constructor(
    private readonly input: Input<unknown>,
    private readonly watching: boolean,
    private readonly splitSize: number,
  ) {}

  async splits(found: readonly FoundFile[], known: readonly FileProgress[]): Promise<FileSplit[]> {
    const progress = groupByFile(known);
    const ready = this.watching ? this.settled(found) : found;
    const total = ready.reduce((sum, { path, size }) => sum + (progress.has(resolve(path)) ? 0 : size), 0);
    const splits: FileSplit[] = [];
    for (const file of ready) {
      const earlier = progress.get(resolve(file.path));
      if (!earlier) splits.push(...(await this.cut(file, total)));
      else if (this.watching) splits.push(...(await this.appended(file, earlier)));
    }
    return splits;
  }

  /** Leaves out the files that may still be being written. */
  private settled(found: readonly FoundFile[]): FoundFile[] {
    const { lastSeen } = this;
    const now = this.input.context.clock.now();
    this.lastSeen = new Map(found.map((file) => [file.path, file]));
    return found.filter((file) => {
      const before = lastSeen.get(file.path);
      return file.size > 0 && (before ? sameStamp(before, file) : now - file.modified >= QUIET_MILLIS);
    });
  }

  /** Cuts only a file that is more than one worker's share, since its rows then lose their order. */
  private async cut(file: FoundFile, total: number): Promise<FileSplit[]> {
    const share = total / this.input.context.parallelism;
    const pieces = Math.min(Math.ceil(file.size / share - 0.1), Math.floor(file.size / this.splitSize));
    let starts = [0];
    if (pieces > 1) {
      const opened = await this.input.open(file.path, file);
      const { size } = opened.content;
      const offsets =
        size === undefined ? [] : Array.from({ length: pieces - 1 }, (_, i) => Math.floor((size * (i + 1)) / pieces));
      starts = [...new Set([0, ...(await recordStarts(opened, offsets, this.input.maxRecordSize))])];
    }
    return starts.map((start, index) => splitOf(file.path, index, file, start, starts[index + 1]));
  }

  /** A split for what was added to a file after it was read. Any other change to the file is refused. */
  private async appended(file: FoundFile, earlier: readonly FileProgress[]): Promise<FileSplit[]> {
    const { split, position } = earlier[earlier.length - 1];
    const { path } = split;
    if (sameStamp(this.checked.get(path) ?? split.stamp, file) || !earlier.every(({ finished }) => finished)) return [];
    const refitted = await refit(this.input, earlier, file);
    this.checked.set(path, file);
    const end = position?.offset ?? split.start;
    // The job restarts on this, and `revise` then has the new rows read.
    if ((refitted.at(-1)?.position?.offset ?? 0) !== end) throw new Error(`Rows were put between those of ${path}.`);
    const { content } = await this.input.open(path, file);
    return (await content.slice(end, end + 1)).length > 0 ? [splitOf(path, earlier.length, file, end)] : [];
  }
}
