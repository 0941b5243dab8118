import { ByteWriter } from "../encoding/bytes.js";
import { compareSections, SECTION_SIZE, type Section } from "./state-file.js";

/** A section that is being filled. */
export class OpenSection {
  readonly out: ByteWriter;
  records = 0;
  deletions = 0;
  added = 0;

  constructor(
    readonly group: number,
    readonly table: string,
    capacity?: number,
  ) {
    this.out = new ByteWriter(capacity);
  }

  get isFull(): boolean {
    return this.out.length >= SECTION_SIZE;
  }

  close(): Section {
    const { group, table, records, deletions, added } = this;
    return { group, table, records, deletions, added, bytes: this.out.view() };
  }
}

/** Room for a full section and, usually, the record that ends it. */
export const SECTION_CAPACITY = SECTION_SIZE + (2 << 10);

/** One table's encoded changes that are in no file yet. */
export class ChangeLog {
  private readonly open: (OpenSection | undefined)[];
  private full: Section[] = [];
  /** In bytes. */
  size = 0;
  /** The part of `size` that replaces nothing. */
  added = 0;

  constructor(
    private readonly table: string,
    keyGroups: number,
  ) {
    this.open = new Array(keyGroups).fill(undefined);
  }

  /** Where the group's next record goes. */
  sectionOf(group: number): OpenSection {
    const section = this.open[group];
    if (section && !section.isFull) return section;
    if (section) this.full.push(section.close());
    const next = new OpenSection(group, this.table, section && SECTION_CAPACITY);
    this.open[group] = next;
    return next;
  }

  /** Accounts for the record that was written to `section` from `start` on. */
  count(section: OpenSection, start: number, isDeletion: boolean, mayReplace: boolean): void {
    const size = section.out.length - start;
    const added = isDeletion || mayReplace ? 0 : size;
    this.size += size;
    this.added += added;
    section.added += added;
    section.records++;
    if (isDeletion) section.deletions++;
  }

  /** Empties the log. Sections come newest first. */
  take(): Section[] {
    if (this.size === 0) return [];
    const sections = this.full;
    for (const section of this.open) if (section) sections.push(section.close());
    this.open.fill(undefined);
    this.full = [];
    this.size = 0;
    this.added = 0;
    return sections.reverse();
  }
}

export function takeInFileOrder(logs: readonly ChangeLog[]): Section[] {
  return logs.flatMap((log) => log.take()).sort(compareSections);
}
