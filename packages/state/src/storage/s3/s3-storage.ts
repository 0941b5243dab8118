import { randomUUID } from "node:crypto";
import { InvalidJobError, PermanentError } from "#rows";
import type { Clock } from "../../contracts/host.js";
import type { FileWriter, Storage, StoredHead } from "../../contracts/storage.js";
import { Bucket, textsOf } from "./bucket.js";
import { Upload } from "./upload.js";

const NOT_FOUND = 404;
const CONDITION_FAILED = 412;
const BAD_RANGE = 416;

/** The buckets that this process has seen honour conditional writes. */
const trusted = new Set<string>();

/** Checkpoints under a prefix of a bucket. There is no lock: the head's conditional write alone fences old owners. */
export class S3Storage implements Storage {
  private readonly bucket: Bucket;
  private readonly prefix: string;

  constructor(
    readonly location: string,
    clock: Clock,
  ) {
    const [, name, path = ""] = /^s3:\/\/([a-z0-9][\w.-]*)(?:\/(.*))?$/i.exec(location) ?? [];
    const parts = path.split("/").filter(Boolean);
    if (!name || parts.some((part) => /^\.\.?$/.test(part))) {
      throw new InvalidJobError(`${location} is neither a folder nor an address like s3://bucket/prefix.`);
    }
    this.bucket = new Bucket(name, clock, process.env);
    this.prefix = parts.map((part) => `${part}/`).join("");
  }

  async create(name: string): Promise<FileWriter> {
    return new Upload(this.bucket, this.keyOf(name));
  }

  async read(name: string, range?: { readonly offset: number; readonly length: number }): Promise<Buffer> {
    if (range?.length === 0) return Buffer.alloc(0);
    const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
    const { status, body } = await this.bucket.send({
      method: "GET",
      key: this.keyOf(name),
      headers,
      allows: [NOT_FOUND, BAD_RANGE],
    });
    if (status < 300 && (!range || body.length === range.length)) return body;
    const fault = status === NOT_FOUND ? "missing" : "shorter than it was written";
    throw new PermanentError(
      `${this.location}/${name} is ${fault}. Put it back from a backup, and check that no lifecycle rule expires it.`,
    );
  }

  async list(folder: string): Promise<string[]> {
    const names: string[] = [];
    const query: Record<string, string> = { "list-type": "2", prefix: `${this.keyOf(folder)}/`, delimiter: "/" };
    for (;;) {
      const { body } = await this.bucket.send({ method: "GET", key: "", query });
      names.push(...textsOf(body, "Key").map((key) => key.slice(this.prefix.length)));
      const [next] = textsOf(body, "NextContinuationToken");
      if (!next) return names.filter((name) => !name.endsWith("/")).sort();
      query["continuation-token"] = next;
    }
  }

  async remove(name: string): Promise<void> {
    await this.bucket.send({ method: "DELETE", key: this.keyOf(name), allows: [NOT_FOUND] });
  }

  readHead(): Promise<StoredHead | undefined> {
    return this.readTagged("head");
  }

  swapHead(bytes: Buffer, expectedTag: string | undefined): Promise<string | undefined> {
    return this.swap("head", bytes, expectedTag);
  }

  /** A store that ignored the conditions would let two owners both win, so it is tried first. */
  async lock(): Promise<() => Promise<void>> {
    if (!trusted.has(this.bucket.url)) {
      const name = `probe-${randomUUID()}`;
      const write = (text: string, tag: string | undefined): Promise<string | undefined> =>
        this.swap(name, Buffer.from(text), tag);
      const first = await write("first", undefined);
      const honoured =
        first && !(await write("again", undefined)) && (await write("second", first)) && !(await write("stale", first));
      await this.remove(name);
      if (!honoured) {
        throw new PermanentError(
          `The store at ${this.bucket.url} doesn't honour If-Match and If-None-Match on writes, so two processes could both load the same rows. Use one that does, or a folder.`,
        );
      }
      trusted.add(this.bucket.url);
    }
    return async () => {};
  }

  private keyOf(name: string): string {
    if (name.split("/").includes(".."))
      throw new PermanentError(`The state at ${this.location} names "${name}", which is not inside it.`);
    return this.prefix + name;
  }

  private async readTagged(name: string): Promise<StoredHead | undefined> {
    const { status, body, etag } = await this.bucket.send({
      method: "GET",
      key: this.keyOf(name),
      allows: [NOT_FOUND],
    });
    return status === NOT_FOUND ? undefined : { bytes: body, tag: etag };
  }

  private async swap(name: string, body: Buffer, tag: string | undefined): Promise<string | undefined> {
    const headers: Record<string, string> = tag === undefined ? { "if-none-match": "*" } : { "if-match": tag };
    const reply = await this.bucket.send({
      method: "PUT",
      key: this.keyOf(name),
      headers,
      body,
      allows: [CONDITION_FAILED, NOT_FOUND],
    });
    if (reply.status < 300) return reply.etag;
    // A try whose reply was lost may be the very write that this one lost to.
    const stored = reply.repeated ? await this.readTagged(name) : undefined;
    return stored?.bytes.equals(body) ? stored.tag : undefined;
  }
}
