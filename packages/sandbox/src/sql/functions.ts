/** The scalar functions of load expressions, `INSERT`, `UPDATE`, `DELETE` and catalog queries. */
import { createHash } from "node:crypto";
import { membersOf, setOf } from "../values/convert.js";
import { type Json, jsonPath, parseJson, storedJson } from "../values/json.js";
import { doubleText } from "../values/numbers.js";
import { datetimeAt, instantOf, type TimeContext, wallTime } from "../values/time.js";
import { BIGINT, BINARY, BOOLEAN, type Cell, type ColumnType, DATE, DATETIME, DOUBLE, TEXT } from "../values/types.js";

export interface ScalarFunction {
  readonly result: ColumnType;
  /** Arguments are cast to these types. The last serves for any further ones. */
  readonly parameters: readonly ColumnType[];
  readonly required: number;
  run(args: readonly string[], time: TimeContext): Cell;
  /** The result when an argument is NULL. */
  readonly onNull: Cell;
}

const BITMAP: ColumnType = { kind: "bitmap" };
const HLL: ColumnType = { kind: "hll" };
const JSON_TYPE: ColumnType = { kind: "json" };
const LAST_SECOND = 253_402_243_199;

function define(
  result: ColumnType,
  parameters: readonly ColumnType[],
  run: ScalarFunction["run"],
  { required = parameters.length, onNull = null as Cell } = {},
): ScalarFunction {
  return { result, parameters, run, required, onNull };
}

export const truth = (value: boolean): string => (value ? "1" : "0");
const isMember = (text: string): boolean => /^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n;
const hashed = (text: string): string => String(createHash("sha256").update(text).digest().readBigUInt64BE());

export function likePattern(pattern: string, flags = ""): RegExp {
  const source = pattern.replace(/\\?[\s\S]/gu, (part) => {
    if (part === "%" || part === "_") return part === "%" ? ".*" : ".";
    return part.replace(/^\\(?=[\s\S])/, "").replace(/[\\^$.*+?()[\]{}|/]/, "\\$&");
  });
  return new RegExp(`^${source}$`, `su${flags}`);
}

function substring([text, from, length]: readonly string[]): string {
  const start = Number(from);
  if (start === 0) return "";
  const rest = [...text].slice(start > 0 ? start - 1 : start);
  return rest.slice(0, length === undefined ? undefined : Math.max(0, Number(length))).join("");
}

function toBinary([text, format = "hex"]: readonly string[]): string {
  if (format === "utf8" || format === "encode64") {
    return Buffer.from(text, format === "utf8" ? "utf8" : "base64").toString("hex");
  }
  return /^[0-9a-f]*$/i.test(text) && text.length % 2 === 0 ? text.toLowerCase() : "";
}

const DATE_PARTS: Readonly<Record<string, readonly [number, number]>> = {
  "%Y": [0, 4],
  "%m": [5, 7],
  "%d": [8, 10],
  "%H": [11, 13],
  "%i": [14, 16],
  "%s": [17, 19],
  "%S": [17, 19],
  "%T": [11, 19],
  "%f": [20, 26],
};

/** The server takes these three Java patterns as well. */
export function dateFormatOf(format: string): string {
  const java = { yyyyMMdd: "%Y%m%d", "yyyy-MM-dd": "%Y-%m-%d", "yyyy-MM-dd HH:mm:ss": "%Y-%m-%d %H:%i:%s" };
  return new Map(Object.entries(java)).get(format) ?? format;
}

function formatDate([datetime, format = "%Y-%m-%d %T"]: readonly string[]): string {
  const full = datetime.length > 19 ? datetime : `${datetime}.000000`;
  return dateFormatOf(format).replace(/%./g, (part) => (DATE_PARTS[part] ? full.slice(...DATE_PARTS[part]) : part));
}

function extract([text, path]: readonly string[], print: (value: Json) => string): Cell {
  const value = jsonPath(path)?.(parseJson(text) ?? null);
  return value === undefined || value === null ? null : print(value);
}

const datePart = (part: string): ScalarFunction =>
  define(BIGINT, [DATETIME], ([datetime]) => String(Number(datetime.slice(...DATE_PARTS[part]))));
const cardinality = (type: ColumnType): ScalarFunction =>
  define(BIGINT, [type], ([set]) => String(membersOf(set).length), { onNull: "0" });

const DEFINITIONS: Readonly<Record<string, ScalarFunction>> = {
  not: define(BOOLEAN, [BOOLEAN], ([value]) => truth(value === "0")),
  like: define(BOOLEAN, [TEXT, TEXT], ([text, pattern]) => truth(likePattern(pattern).test(text))),
  "/": define(DOUBLE, [DOUBLE, DOUBLE], ([a, b]) => (+b === 0 ? null : doubleText(+a / +b))),
  div: define(BIGINT, [BIGINT, BIGINT], ([a, b]) => (b === "0" ? null : String(BigInt(a) / BigInt(b)))),
  floor: define(BIGINT, [DOUBLE], ([value]) => String(Math.floor(+value))),
  "ceil ceiling": define(BIGINT, [DOUBLE], ([value]) => String(Math.ceil(+value))),
  concat: define(TEXT, [TEXT], (parts) => parts.join("")),
  "upper ucase": define(TEXT, [TEXT], ([text]) => text.replace(/[a-z]+/g, (ascii) => ascii.toUpperCase())),
  "lower lcase": define(TEXT, [TEXT], ([text]) => text.replace(/[A-Z]+/g, (ascii) => ascii.toLowerCase())),
  trim: define(TEXT, [TEXT], ([text]) => text.replace(/^ +|(?<! ) +$/g, "")),
  length: define(BIGINT, [TEXT], ([text]) => String(Buffer.byteLength(text))),
  char_length: define(BIGINT, [TEXT], ([text]) => String([...text].length)),
  "substr substring": define(TEXT, [TEXT, BIGINT], substring),
  left: define(TEXT, [TEXT, BIGINT], ([text, length]) => substring([text, "1", length])),
  replace: define(TEXT, [TEXT, TEXT, TEXT], ([text, old, fresh]) => (old ? text.split(old).join(fresh) : text)),
  md5: define(TEXT, [TEXT], ([text]) => createHash("md5").update(text).digest("hex")),
  "to_binary hex_decode_binary": define(BINARY, [TEXT], toBinary),
  base64_decode_binary: define(BINARY, [TEXT], ([text]) => toBinary([text, "encode64"])),
  "now current_timestamp localtimestamp": define(DATETIME, [], (_, time) => wallTime(time)),
  "curdate current_date": define(DATE, [], (_, time) => wallTime(time).slice(0, 10)),
  utc_timestamp: define(DATETIME, [], (_, { now }) => datetimeAt(now)),
  "date to_date": define(DATE, [DATE], ([date]) => date),
  year: datePart("%Y"),
  month: datePart("%m"),
  day: datePart("%d"),
  hour: datePart("%H"),
  date_format: define(TEXT, [DATETIME, TEXT], formatDate),
  from_unixtime: define(
    TEXT,
    [BIGINT, TEXT],
    ([seconds, ...format], { zone }) =>
      +seconds < 0 || +seconds > LAST_SECOND ? null : formatDate([wallTime({ now: +seconds * 1000, zone }), ...format]),
    { required: 1 },
  ),
  unix_timestamp: define(
    BIGINT,
    [DATETIME],
    ([datetime], { now, zone }) => String(Math.floor((datetime ? instantOf(datetime, zone) : now) / 1000)),
    { required: 0 },
  ),
  parse_json: define(JSON_TYPE, [JSON_TYPE], ([json]) => json),
  json_query: define(JSON_TYPE, [JSON_TYPE, TEXT], (args) => extract(args, storedJson)),
  get_json_string: define(TEXT, [JSON_TYPE, TEXT], (args) =>
    extract(args, (value) => (typeof value === "string" ? value : storedJson(value))),
  ),
  to_bitmap: define(BITMAP, [TEXT], ([text]) => (isMember(text) ? String(BigInt(text)) : null)),
  "bitmap_hash bitmap_hash64": define(BITMAP, [TEXT], ([text]) => hashed(text), { onNull: "" }),
  bitmap_empty: define(BITMAP, [], () => ""),
  bitmap_from_string: define(BITMAP, [TEXT], ([text]) => {
    const members = membersOf(text).map((member) => member.trim());
    return members.every(isMember) ? setOf(members.map((member) => String(BigInt(member)))) : null;
  }),
  bitmap_to_string: define(TEXT, [BITMAP], ([set]) => set),
  bitmap_count: cardinality(BITMAP),
  hll_hash: define(HLL, [TEXT], ([text]) => hashed(text), { onNull: "" }),
  hll_empty: define(HLL, [], () => ""),
  hll_cardinality: cardinality(HLL),
};

/** A table whose keys list synonyms, separated by spaces, as a map from each name. */
export function byEachName<T>(table: Readonly<Record<string, T>>): ReadonlyMap<string, T> {
  return new Map(Object.entries(table).flatMap(([names, value]) => names.split(" ").map((name) => [name, value])));
}

export const FUNCTIONS = byEachName(DEFINITIONS);
