import { PermanentError, RecordError } from "#rows";
import type { Context, Split, SplitProgress } from "#runtime";
import { type FileSystem, fileSystem, type Stamp } from "../file-system.js";
import type { FileDecoder, FileFormat } from "../format.js";
import { Content } from "./content.js";

/** Of splits and positions, as checkpoints hold them. */
export const VERSION = 1;
/** A position keeps the checksum of this many bytes, so that a part can be found again after it has moved. */
export const LEAD_SIZE = 64;

/** A run of whole records. Offsets count the bytes of the file's `Content`. */
export interface FileSplit extends Split {
  readonly version: number;
  readonly path: string;
  /** The file as it was when these offsets were found. */
  readonly stamp: Stamp;
  readonly start: number;
  /** The last split of a file has none. */
  readonly end?: number;
}

export interface FilePosition {
  readonly offset: number;
  /** Of the bytes from the split's start up to `offset`. */
  readonly checksum: number;
  /** Of the first `LEAD_SIZE` of them. */
  readonly lead: number;
  readonly state: number;
}

export type FileProgress = SplitProgress<FileSplit, FilePosition>;

export function splitOf(
  path: string,
  index: number,
  { size, modified }: Stamp,
  start: number,
  end?: number,
): FileSplit {
  return { id: index === 0 ? path : `${path}#${index}`, version: VERSION, path, stamp: { size, modified }, start, end };
}

export interface OpenedFile<T> {
  readonly content: Content;
  readonly decoder: FileDecoder<T>;
}

/** What the parts of one source share. */
export class Input<T> {
  readonly fs: FileSystem;

  constructor(
    readonly context: Context,
    private readonly format: Pick<FileFormat<T>, "decoder">,
    private readonly encoding: string | undefined,
    readonly maxRecordSize: number,
  ) {
    this.fs = context.service(fileSystem);
  }

  async open(path: string, stamp: Stamp): Promise<OpenedFile<T>> {
    const content = await Content.open(this.fs, path, stamp, this.encoding);
    try {
      return {
        content,
        decoder: this.format.decoder({ path, size: stamp.size, modified: stamp.modified, head: content.head }),
      };
    } catch (error) {
      throw error instanceof RecordError ? new PermanentError(`${path}: ${error.message}`) : error;
    }
  }
}
