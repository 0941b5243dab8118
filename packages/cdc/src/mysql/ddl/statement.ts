/** Finds out what kind of statement the binlog holds, and which tables it names. Bodies are read only on demand. */
import type { TableName } from "../../changes.js";
import { readCharset } from "./column.js";
import { type Dialect, type Tokens, tokenize } from "./tokens.js";

export type Statement =
  | { readonly kind: "create"; readonly table: TableName; readonly ifAbsent: boolean; readonly body: Tokens }
  | { readonly kind: "copy"; readonly table: TableName; readonly ifAbsent: boolean; readonly like: TableName }
  | { readonly kind: "alter"; readonly table: TableName; readonly clauses: Tokens[]; readonly ignores: boolean }
  | { readonly kind: "rename"; readonly moves: readonly (readonly [TableName, TableName])[] }
  /** `write` is a statement that changes rows and was logged as text. */
  | { readonly kind: "drop" | "truncate" | "drop-key" | "write"; readonly tables: readonly TableName[] }
  | { readonly kind: "drop-database"; readonly database: string }
  | {
      readonly kind: "database";
      readonly database: string;
      readonly charset: string | undefined;
      readonly creates: boolean;
    }
  | { readonly kind: "other" };

export interface Session extends Dialect {
  readonly database: string;
  /** The server stores table names in lower case. */
  readonly lowerCase: boolean;
}

const OTHER: Statement = { kind: "other" };

export function readTableName(tokens: Tokens, session: Session): TableName {
  const first = tokens.name();
  const [database, name] = tokens.take(".") ? [first, tokens.name()] : [session.database, first];
  return session.lowerCase ? { database: database.toLowerCase(), name: name.toLowerCase() } : { database, name };
}

function skipWait(tokens: Tokens): void {
  if (tokens.take("WAIT")) tokens.next();
  else tokens.take("NOWAIT");
}

function readDatabase(tokens: Tokens, session: Session, creates: boolean): Statement {
  const unnamed = tokens.sees("DEFAULT", "CHARACTER SET", "CHARSET", "COLLATE");
  const name = unnamed ? session.database : tokens.name();
  let charset: string | undefined;
  while (!tokens.done) {
    const found = readCharset(tokens);
    if (found) charset ??= found.charset;
    else tokens.next();
  }
  return { kind: "database", database: session.lowerCase ? name.toLowerCase() : name, charset, creates };
}

function readCreate(tokens: Tokens, session: Session): Statement {
  tokens.take("OR REPLACE");
  const what = tokens.take("TABLE", "DATABASE", "SCHEMA");
  const ifAbsent = tokens.take("IF NOT EXISTS") !== undefined;
  if (what !== "TABLE") return what ? readDatabase(tokens, session, true) : OTHER;
  const table = readTableName(tokens, session);
  const first = tokens.peek()?.inner?.[0];
  const inner = first?.kind === "word" && first.text.toUpperCase() === "LIKE" ? tokens.group()?.[0] : tokens;
  if (inner?.take("LIKE")) return { kind: "copy", table, ifAbsent, like: readTableName(inner, session) };
  return { kind: "create", table, ifAbsent, body: tokens };
}

function readAlter(tokens: Tokens, session: Session): Statement {
  if (tokens.take("DATABASE", "SCHEMA")) return readDatabase(tokens, session, false);
  tokens.take("ONLINE");
  const ignores = tokens.take("IGNORE") !== undefined;
  if (!tokens.take("TABLE")) return OTHER;
  tokens.take("IF EXISTS");
  const table = readTableName(tokens, session);
  skipWait(tokens);
  return { kind: "alter", table, clauses: tokens.split(), ignores };
}

function readDrop(tokens: Tokens, session: Session): Statement {
  const what = tokens.take("TABLE", "TABLES", "DATABASE", "SCHEMA", "INDEX");
  tokens.take("IF EXISTS");
  if (!what) return OTHER;
  if (what === "INDEX") {
    const primary = tokens.name().toUpperCase() === "PRIMARY" && tokens.skipTo("ON");
    return primary ? { kind: "drop-key", tables: [readTableName(tokens, session)] } : OTHER;
  }
  if (what.startsWith("TABLE")) return { kind: "drop", tables: tokens.split().map((t) => readTableName(t, session)) };
  const database = tokens.name();
  return { kind: "drop-database", database: session.lowerCase ? database.toLowerCase() : database };
}

function readMove(tokens: Tokens, session: Session): [TableName, TableName] {
  tokens.take("IF EXISTS");
  const from = readTableName(tokens, session);
  tokens.skipTo("TO");
  return [from, readTableName(tokens, session)];
}

/** Any name before SET or WHERE may be a table that an UPDATE or a DELETE changes. */
function readWritten(tokens: Tokens, session: Session): TableName[] {
  const tables: TableName[] = [];
  while (!tokens.done && !tokens.sees("SET", "WHERE")) {
    const named = ["word", "quoted"].includes(tokens.peek()?.kind ?? "") && tokens.peek(2)?.text !== "*";
    if (named) tables.push(readTableName(tokens, session));
    else tokens.next();
  }
  return tables;
}

export function parseStatement(sql: string, session: Session): Statement {
  const tokens = tokenize(sql, session);
  if (tokens.take("SET STATEMENT")) tokens.skipTo("FOR");
  if (tokens.take("CREATE")) return readCreate(tokens, session);
  if (tokens.take("ALTER")) return readAlter(tokens, session);
  if (tokens.take("DROP")) return readDrop(tokens, session);
  if (tokens.take("TRUNCATE TABLE", "TRUNCATE")) return { kind: "truncate", tables: [readTableName(tokens, session)] };
  if (tokens.take("RENAME TABLE", "RENAME TABLES")) {
    return { kind: "rename", moves: tokens.split().map((move) => readMove(move, session)) };
  }
  if (tokens.take("UPDATE", "DELETE", "WITH")) return { kind: "write", tables: readWritten(tokens, session) };
  if (tokens.take("INSERT", "REPLACE") || (tokens.take("LOAD") && tokens.skipTo("INTO TABLE"))) {
    while (tokens.take("LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE", "INTO"));
    return { kind: "write", tables: [readTableName(tokens, session)] };
  }
  return OTHER;
}
