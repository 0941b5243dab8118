import { createHash } from "node:crypto";
import { describeValue, InvalidJobError } from "#rows";
import { type Context, type Duration, type Source, toMillis } from "#runtime";
import { fileSystem } from "../file-system.js";
import type { FileFormat } from "../format.js";
import { checkFormat, checkOptions, checkSize, pathOf } from "../options.js";
import { Discovery } from "./discover.js";
import { type FoundFile, listFiles } from "./list.js";
import { readSplit } from "./read.js";
import { revise } from "./revise.js";
import { type FilePosition, type FileSplit, Input } from "./split.js";

const MEBIBYTE = 1 << 20;

export interface FilesOptions<T> {
  readonly format: FileFormat<T>;
  /** Keeps looking for new files, every second or at the interval given. The job then never ends. */
  readonly watch?: boolean | Duration;
  /** Such as "windows-1252" or "gbk". UTF-8 and UTF-16 are recognised without it. */
  readonly encoding?: string;
  /** Chooses among the files that were found. */
  readonly filter?: (path: string) => boolean;
  /** How many files each worker reads at once. Defaults to 1. */
  readonly concurrentFiles?: number;
  /** The fewest bytes in a part of a file that workers share. Defaults to 16 MiB; `Infinity` keeps files whole. */
  readonly splitSize?: number;
  /** In bytes. Defaults to 64 MiB. */
  readonly maxRecordSize?: number;
}

/** Reads files, folders or globs, exactly once. */
export function files<T>(paths: string | URL | readonly (string | URL)[], options: FilesOptions<T>): Source<T> {
  checkFilesOptions(options);
  const { format, watch = false, encoding, filter, concurrentFiles = 1 } = options;
  const { splitSize = 16 * MEBIBYTE, maxRecordSize = 64 * MEBIBYTE } = options;
  const patterns = [paths].flat().map((path) => pathOf("files()", path));
  const every = watch === false ? undefined : toMillis(watch === true ? "1s" : watch, "The option watch of files()");
  const inputOf = (context: Context): Input<T> => new Input(context, format, encoding, maxRecordSize);
  const list = async (context: Context, mustMatch: boolean): Promise<FoundFile[]> =>
    (await listFiles(context.service(fileSystem), patterns, mustMatch)).filter(({ path }) => filter?.(path) ?? true);
  const discoveries = new WeakMap<Context, Discovery>();

  const source: Source<T, FileSplit, FilePosition> = {
    name: "files",
    schema: format.schema,
    rediscoverEvery: every,
    concurrentSplits: concurrentFiles,
    immutablePositions: true,
    async splits(context, known) {
      const discovery = discoveries.get(context) ?? new Discovery(inputOf(context), every !== undefined, splitSize);
      discoveries.set(context, discovery);
      return discovery.splits(await list(context, every === undefined && known.length === 0), known);
    },
    read: (split, position, context) => readSplit(inputOf(context), split, position),
    revise: (known, context) => revise(inputOf(context), known),
    async fingerprint(context) {
      const stamps = (await list(context, false)).map(({ path, size, modified }) => [path, size, modified]);
      return createHash("sha256").update(JSON.stringify(stamps)).digest("hex").slice(0, 32);
    },
  };
  return source;
}

function checkFilesOptions<T>(options: FilesOptions<T>): void {
  checkFormat("files()", options?.format, "decoder");
  checkOptions("files()", options, {
    format: "object",
    watch: "boolean, number or string",
    encoding: "string",
    filter: "function",
    concurrentFiles: "number",
    splitSize: "number",
    maxRecordSize: "number",
  });
  for (const name of ["concurrentFiles", "splitSize", "maxRecordSize"] as const)
    checkSize("files()", name, options[name]);
  try {
    new TextDecoder(options.encoding);
  } catch {
    throw new InvalidJobError(
      `${describeValue(options.encoding)} is not an encoding. Use a name such as "windows-1252" or "gbk".`,
    );
  }
}
