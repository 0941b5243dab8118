import { PermanentError } from "#rows";

/** The transactions that have been read. */
export interface GtidSet {
  /** `source` is a server's UUID in MySQL. In MariaDB it is `domain-server`. */
  add(source: string, sequence: bigint): void;
  toString(): string;
}

const parts = (text: string): string[] => text.split(",").flatMap((part) => part.trim().toLowerCase() || []);

export const MYSQL_GTIDS = /^(?:\s*[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}(?::\d+(?:-\d+)?)+\s*(?:,|$))*$/i;
export const MARIADB_GTIDS = /^(?:\s*\d+-\d+-\d+\s*(?:,|$))*$/;

export class MySqlGtids implements GtidSet {
  /** Sorted, and never touching. */
  private readonly ranges = new Map<string, [first: bigint, last: bigint][]>();

  constructor(text: string) {
    if (!MYSQL_GTIDS.test(text)) throw new PermanentError(`${text} is not a set of MySQL GTIDs.`);
    for (const [source, ...ranges] of parts(text).map((part) => part.split(":"))) {
      for (const [first, last = first] of ranges.map((range) => range.split("-"))) {
        this.add(source, BigInt(first), BigInt(last));
      }
    }
  }

  add(source: string, first: bigint, last = first): void {
    const ranges = this.ranges.get(source) ?? [];
    const latest = ranges.at(-1);
    if (latest && latest[1] + 1n === first) {
      latest[1] = last;
      return;
    }
    const merged: [bigint, bigint][] = [];
    for (const [from, to] of [...ranges, [first, last]].sort(([a], [b]) => Number(a - b))) {
      const previous = merged.at(-1);
      if (!previous || from > previous[1] + 1n) merged.push([from, to]);
      else if (to > previous[1]) previous[1] = to;
    }
    this.ranges.set(source, merged);
  }

  toString(): string {
    return [...this.ranges]
      .map(([source, ranges]) => [source, ...ranges.map(([a, b]) => (a === b ? a : `${a}-${b}`))].join(":"))
      .join(",");
  }

  /** As COM_BINLOG_DUMP_GTID takes it. */
  encode(): Buffer {
    const long = (value: number | bigint) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes;
    };
    const sources = [...this.ranges].flatMap(([source, ranges]) => [
      Buffer.from(source.replaceAll("-", ""), "hex"),
      long(ranges.length),
      ...ranges.flatMap(([first, last]) => [long(first), long(last + 1n)]),
    ]);
    return Buffer.concat([long(this.ranges.size), ...sources]);
  }
}

/** MariaDB needs only the last transaction of each domain. */
export class MariaDbGtids implements GtidSet {
  private readonly latest = new Map<string, string>();

  constructor(text: string) {
    if (!MARIADB_GTIDS.test(text)) throw new PermanentError(`${text} is not a list of MariaDB GTIDs.`);
    for (const gtid of parts(text)) this.latest.set(gtid.split("-")[0], gtid);
  }

  add(source: string, sequence: bigint): void {
    this.latest.set(source.slice(0, source.indexOf("-")), `${source}-${sequence}`);
  }

  toString(): string {
    return [...this.latest.values()].join(",");
  }
}
