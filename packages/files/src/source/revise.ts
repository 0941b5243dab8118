/** Fits the progress in a checkpoint to files that have changed since. What was read must still be there. */
import { resolve } from "node:path";
import { checksum, PermanentError } from "#rows";
import { type Stamp, sameStamp } from "../file-system.js";
import { recordStarts } from "./boundaries.js";
import type { Content } from "./content.js";
import {
  type FilePosition,
  type FileProgress,
  type Input,
  LEAD_SIZE,
  type OpenedFile,
  splitOf,
  VERSION,
} from "./split.js";

/** A part of a file that was read. */
interface Stretch {
  readonly start: number;
  readonly position: FilePosition;
}

/** By absolute path, with each file's splits in order. */
export function groupByFile(known: readonly FileProgress[]): Map<string, FileProgress[]> {
  const files = new Map<string, FileProgress[]>();
  for (const progress of known) {
    const key = resolve(progress.split.path);
    if (!files.get(key)?.push(progress)) files.set(key, [progress]);
  }
  for (const splits of files.values()) splits.sort((a, b) => a.split.start - b.split.start);
  return files;
}

export async function revise(input: Input<unknown>, known: readonly FileProgress[]): Promise<FileProgress[]> {
  const newer = known.find(({ split }) => split.version > VERSION);
  if (newer) {
    throw new PermanentError(
      `The positions in files are in format ${newer.split.version}, and this version of Tailrace reads up to format ${VERSION}. Upgrade Tailrace.`,
    );
  }
  const revised: FileProgress[] = [];
  for (const splits of groupByFile(known).values()) {
    const { path } = splits[0].split;
    const stamp = await input.fs.stat(path);
    if (stamp) {
      const unchanged = splits.every(
        ({ split, finished }, i) => sameStamp(split.stamp, stamp) || (finished && i < splits.length - 1),
      );
      revised.push(...(unchanged ? splits : await refit(input, splits, stamp)));
    } else if (splits.every(({ finished }) => finished)) revised.push(...splits);
    else if (stretchesOf(splits).length === 0) input.context.log.warn(`${path} is gone, and none of it was read.`);
    else
      throw new PermanentError(
        `${path} is gone, and only part of it was read. Put it back, or start again with --fresh.`,
      );
  }
  return revised;
}

function stretchesOf(splits: readonly FileProgress[]): Stretch[] {
  return splits.flatMap(({ split: { start }, position }) =>
    position && position.offset > start ? [{ start, position }] : [],
  );
}

/** Finds what was read in the file as it is now. Each split then runs up to the next part that was read. */
export async function refit(
  input: Input<unknown>,
  splits: readonly FileProgress[],
  stamp: Stamp,
): Promise<FileProgress[]> {
  const { path } = splits[0].split;
  const file = await input.open(path, stamp);
  const growth = stamp.size - splits[splits.length - 1].split.stamp.size;
  const moved: Stretch[] = [];
  let floor = 0;
  let shift = 0;
  for (const stretch of stretchesOf(splits)) {
    const start = await locate(file.content, stretch, floor, [shift, growth]);
    if (start === undefined) throw changedHistory(path);
    shift = start - stretch.start;
    floor = stretch.position.offset + shift;
    moved.push({ start, position: { ...stretch.position, offset: floor } });
  }
  if (!(await holdsWholeRecords(file, moved, input.maxRecordSize))) throw changedHistory(path);
  const parts: readonly Partial<Stretch>[] = moved[0]?.start === 0 ? moved : [{}, ...moved];
  return parts.map(({ start = 0, position }, index) => ({
    split: splitOf(path, index, stamp, start, parts[index + 1]?.start),
    position,
    finished: false,
  }));
}

function changedHistory(path: string): PermanentError {
  return new PermanentError(
    `${path} has changed in a part that the job has read already, so going on could lose or repeat rows. ` +
      "Undo that change and put new rows in a new file, or start again with --fresh.",
  );
}

/** Where a stretch starts now, from `floor` on. A single mend moves it by one of the `likely` shifts. */
async function locate(
  content: Content,
  stretch: Stretch,
  floor: number,
  likely: readonly number[],
): Promise<number | undefined> {
  const { offset, checksum: wanted, lead } = stretch.position;
  const length = offset - stretch.start;
  const isAt = async (start: number): Promise<boolean> => {
    let sum = 0;
    let size = 0;
    for await (const chunk of content.chunks(start, start + length)) {
      sum = checksum(chunk, sum);
      size += chunk.length;
    }
    return sum === wanted && size === length;
  };
  // The start of a file holds its header, and can't move.
  if (stretch.start === 0) return (await isAt(0)) ? 0 : undefined;
  for (const shift of new Set(likely)) {
    if (stretch.start + shift >= floor && (await isAt(stretch.start + shift))) return stretch.start + shift;
  }
  for await (const start of linesLedBy(content, floor, lead, Math.min(LEAD_SIZE, length))) {
    if (await isAt(start)) return start;
  }
  return undefined;
}

/** The starts of the lines, from `floor` on, whose first bytes have a given checksum. */
async function* linesLedBy(content: Content, floor: number, lead: number, size: number): AsyncIterable<number> {
  let base = Math.max(0, floor - 1);
  let bytes = Buffer.alloc(0);
  for await (const chunk of content.chunks(base)) {
    bytes = Buffer.concat([bytes, chunk]);
    const judged = Math.max(0, bytes.length - size);
    for (let feed = bytes.indexOf(10); feed >= 0 && feed < judged; feed = bytes.indexOf(10, feed + 1)) {
      if (checksum(bytes.subarray(feed + 1, feed + 1 + size)) === lead) yield base + feed + 1;
    }
    bytes = bytes.subarray(judged);
    base += judged;
  }
}

/** A mend may have put a stretch inside quotes, and an append may have lengthened its last record. */
async function holdsWholeRecords(
  file: OpenedFile<unknown>,
  stretches: readonly Stretch[],
  maxRecordSize: number,
): Promise<boolean> {
  if (file.decoder.boundaries === undefined) return true;
  const isLineEnd = (byte: number): boolean => byte === 10 || byte === 13;
  const starts: number[] = [];
  for (const [index, { start, position }] of stretches.entries()) {
    if (start > 0 && start !== stretches[index - 1]?.position.offset) starts.push(start);
    const seam = await file.content.slice(position.offset - 1, position.offset + 1);
    if (seam.length === 2 && !seam.some(isLineEnd)) return false;
  }
  const found = await recordStarts(file, starts, maxRecordSize);
  return starts.every((start, index) => start === found[index]);
}
