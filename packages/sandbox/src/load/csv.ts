import { isUtf8 } from "node:buffer";
import type { CsvOptions } from "./options.js";

/** `fields` is undefined for a row that isn't UTF-8. */
export type CsvVisitor = (fields: string[] | undefined, row: string) => void;

function decoded(bytes: string): string | undefined {
  const buffer = Buffer.from(bytes, "latin1");
  return isUtf8(buffer) ? buffer.toString() : undefined;
}

export function readCsv(data: Buffer, options: CsvOptions, visit: CsvVisitor): void {
  let skip = options.skipHeader;
  const afterHeader: CsvVisitor = (fields, row) => {
    if (skip > 0) skip--;
    else if (row !== "") visit(fields, row);
  };
  if (options.enclose || options.escape) readQuoted(data.toString("latin1"), options, afterHeader);
  else readPlain(data, options, afterHeader);
}

const withoutSpaces = (field: string): string => field.replace(/^ +|(?<! ) +$/g, "");

function readPlain(data: Buffer, { columnSeparator, rowDelimiter, trimSpace }: CsvOptions, visit: CsvVisitor): void {
  const delimiter = Buffer.from(rowDelimiter);
  const needle = delimiter.length === 1 ? delimiter[0] : delimiter;
  const allValid = isUtf8(data);
  for (let start = 0; start < data.length; ) {
    const found = data.indexOf(needle, start);
    const end = found < 0 ? data.length : found;
    const row = data.toString("utf8", start, end);
    const fields = allValid || isUtf8(data.subarray(start, end)) ? row.split(columnSeparator) : undefined;
    visit(trimSpace ? fields?.map(withoutSpaces) : fields, row);
    start = end + delimiter.length;
  }
}

/** `bytes` has one character for each byte. */
function readQuoted(bytes: string, options: CsvOptions, visit: CsvVisitor): void {
  const { enclose, escape: escaper, trimSpace } = options;
  const [separator, delimiter] = [options.columnSeparator, options.rowDelimiter].map((text) =>
    Buffer.from(text).toString("latin1"),
  );
  let at = 0;
  const atFieldEnd = (): boolean =>
    at >= bytes.length || bytes.startsWith(separator, at) || bytes.startsWith(delimiter, at);
  const escapes = (): boolean =>
    bytes[at] === escaper && [separator[0], delimiter[0], enclose, escaper].includes(bytes[at + 1]);
  const field = (): string => {
    let [quoted, rest] = ["", ""];
    while (trimSpace && bytes[at] === " ") at++;
    if (at < bytes.length && bytes[at] === enclose) {
      for (at++; at < bytes.length && (bytes[at] !== enclose || bytes[++at] === enclose); at++) {
        quoted += bytes[bytes[at] !== enclose && escapes() ? ++at : at];
      }
    }
    for (; !atFieldEnd(); at++) rest += bytes[escapes() ? ++at : at];
    return quoted + (trimSpace ? withoutSpaces(rest) : rest);
  };
  while (at < bytes.length) {
    const start = at;
    const fields = [field()];
    while (at < bytes.length && !bytes.startsWith(delimiter, at)) {
      at += separator.length;
      fields.push(field());
    }
    const texts = fields.map(decoded).filter((text) => text !== undefined);
    visit(texts.length === fields.length ? texts : undefined, Buffer.from(bytes.slice(start, at), "latin1").toString());
    at += delimiter.length;
  }
}
