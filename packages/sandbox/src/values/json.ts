/** JSON as the server sees it: numbers keep their text, and objects keep their order and their repeated keys. */
export type Json = string | boolean | null | JsonNumber | JsonObject | Json[];

export class JsonNumber {
  constructor(readonly text: string) {}
}

export class JsonObject {
  readonly keys: string[] = [];
  readonly values: Json[] = [];

  /** Of repeated keys the first wins. */
  get(key: string): Json | undefined {
    const index = this.keys.indexOf(key);
    return index < 0 ? undefined : this.values[index];
  }
}

export class JsonSyntaxError extends Error {
  constructor(
    message: string,
    /** The text ended in the middle of a value. */
    readonly cutOff: boolean,
  ) {
    super(message);
  }
}

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERALS = [true, false, null];
const MAX_DEPTH = 1024;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

export class JsonReader {
  position = 0;

  /** In the dialect "nested", a map's key may be a bare number. "csv" also doubles quotes in place of escapes. */
  constructor(
    private readonly text: string,
    private readonly dialect: "json" | "nested" | "csv" = "json",
  ) {}

  /** Skips blanks. The result is NaN at the end. */
  private peek(): number {
    let code = this.text.charCodeAt(this.position);
    while (code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09)
      code = this.text.charCodeAt(++this.position);
    return code;
  }

  atEnd(): boolean {
    return Number.isNaN(this.peek());
  }

  value(depth = 0): Json {
    const code = this.peek();
    if (code === QUOTE) return this.string();
    if (depth > MAX_DEPTH) this.fail("The JSON document was too deep (too many nested objects and arrays)");
    if (code === OPEN_OBJECT) return this.object(depth);
    if (code === OPEN_ARRAY) return this.array(depth);
    const start = this.position;
    NUMBER.lastIndex = start;
    if (NUMBER.test(this.text)) {
      this.position = NUMBER.lastIndex;
      return new JsonNumber(this.text.slice(start, this.position));
    }
    const literal = LITERALS.find((candidate) => this.text.startsWith(String(candidate), start));
    if (literal === undefined) this.fail();
    this.position += String(literal).length;
    return literal;
  }

  private accept(code: number): boolean {
    if (this.peek() !== code) return false;
    this.position++;
    return true;
  }

  private object(depth: number): JsonObject {
    const object = new JsonObject();
    this.position++;
    if (this.accept(CLOSE_OBJECT)) return object;
    do {
      object.keys.push(this.key(depth));
      if (!this.accept(COLON)) this.fail();
      object.values.push(this.value(depth + 1));
    } while (this.accept(COMMA));
    if (!this.accept(CLOSE_OBJECT)) this.fail();
    return object;
  }

  private key(depth: number): string {
    if (this.peek() === QUOTE) return this.string();
    return this.dialect === "json" ? this.fail() : minified(this.value(depth + 1));
  }

  private array(depth: number): Json[] {
    const array: Json[] = [];
    this.position++;
    if (this.accept(CLOSE_ARRAY)) return array;
    do array.push(this.value(depth + 1));
    while (this.accept(COMMA));
    if (!this.accept(CLOSE_ARRAY)) this.fail();
    return array;
  }

  private string(): string {
    if (this.dialect === "csv") return this.csvString();
    const { text } = this;
    const start = this.position;
    let escaped = false;
    let end = start + 1;
    for (let code = text.charCodeAt(end); code !== QUOTE; code = text.charCodeAt(++end)) {
      if (code === BACKSLASH) {
        escaped = true;
        end++;
      } else if (!(code >= 0x20)) {
        this.position = end;
        this.fail("Within strings, some characters must be escaped, we found unescaped characters");
      }
    }
    this.position = end + 1;
    return escaped ? this.unescape(text.slice(start, end + 1)) : text.slice(start + 1, end);
  }

  private unescape(quoted: string): string {
    try {
      const value: string = JSON.parse(quoted);
      if (value.isWellFormed()) return value;
    } catch {
      // Reported below, like a lone surrogate.
    }
    throw new JsonSyntaxError("Problem while parsing a string", false);
  }

  private csvString(): string {
    const start = this.position + 1;
    let end = this.text.indexOf('"', start);
    while (end >= 0 && this.text[end + 1] === '"') end = this.text.indexOf('"', end + 2);
    if (end < 0) this.fail();
    this.position = end + 1;
    return this.text.slice(start, end).replaceAll('""', '"');
  }

  fail(reason = "The JSON document has an improper structure: missing or superfluous commas, braces, etc."): never {
    throw new JsonSyntaxError(reason, this.position >= this.text.length);
  }
}

/** One whole value, or undefined if the text is anything else. */
export function parseJson(text: string, dialect?: "nested" | "csv"): Json | undefined {
  const reader = new JsonReader(text, dialect);
  try {
    const value = reader.value();
    return reader.atEnd() ? value : undefined;
  } catch (error) {
    if (error instanceof JsonSyntaxError) return undefined;
    throw error;
  }
}

export function minified(value: Json): string {
  if (value instanceof JsonNumber) return value.text;
  if (Array.isArray(value)) return `[${value.map(minified).join(",")}]`;
  if (!(value instanceof JsonObject)) return JSON.stringify(value);
  return `{${value.keys.map((key, index) => `${JSON.stringify(key)}:${minified(value.values[index])}`).join(",")}}`;
}

/** The text of a JSON column: keys in order, a space after each comma and colon, and numbers of 64 bits. */
export function storedJson(value: Json): string {
  if (value instanceof JsonNumber) {
    const integer = /^-?\d+$/.test(value.text) ? BigInt(value.text) : undefined;
    const fits = integer !== undefined && integer >= -(2n ** 63n) && integer < 2n ** 64n;
    return fits ? String(integer) : JSON.stringify(Number(value.text));
  }
  if (Array.isArray(value)) return `[${value.map(storedJson).join(", ")}]`;
  if (!(value instanceof JsonObject)) return JSON.stringify(value);
  const keys = [...new Set(value.keys)].sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}: ${storedJson(value.get(key) ?? null)}`).join(", ")}}`;
}

/** Compiles a path such as `$.a[0]."b.c"`. The result is undefined for a malformed path. */
export function jsonPath(path: string): ((root: Json) => Json | undefined) | undefined {
  const rest = path.startsWith("$") ? path.slice(1) : `.${path}`;
  const matches = [...rest.matchAll(/\."([^"]*)"|\.([^.[]+)|\.?\[(\d+)\]/gy)];
  if (matches.map(([step]) => step).join("") !== rest) return undefined;
  const steps = matches.map(([, quoted, bare, index]) => quoted ?? bare ?? Number(index));
  return (root) =>
    steps.reduce<Json | undefined>((value, step) => {
      if (typeof step === "number") return Array.isArray(value) ? value[step] : undefined;
      return value instanceof JsonObject ? value.get(step) : undefined;
    }, root);
}
