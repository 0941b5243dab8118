import { analysisError, notImplemented } from "../errors.js";
import { type ColumnType, INTEGER_BITS, type IntegerKind, MAX_LENGTH } from "../values/types.js";
import type { Tokens } from "./tokens.js";

const STRING_LENGTH = 65_533;
const MAX_CHAR_LENGTH = 255;
const MAX_PRECISION = 38;

function length(tokens: Tokens, name: string, absent: number, limit: number): number {
  const value = tokens.at("(") ? tokens.enclosed(() => tokens.integer()) : absent;
  if (value < 1) throw analysisError(`${name} size must be > 0: ${value}`);
  if (value > limit) throw analysisError(`${name} size must be <= ${limit}: ${value}`);
  return value;
}

function decimal(tokens: Tokens): ColumnType {
  const [precision = 10, scale = 0] = tokens.at("(") ? tokens.enclosedList(() => tokens.integer()) : [];
  if (precision < 1 || precision > MAX_PRECISION || scale > precision) {
    throw analysisError(`DECIMAL(${precision}, ${scale}) needs a precision from 1 to 38, and a scale no larger`);
  }
  return { kind: "decimal", precision, scale };
}

function angled<T>(tokens: Tokens, content: () => T): T {
  tokens.expect("<");
  const value = content();
  tokens.expect(">");
  return value;
}

export function parseType(tokens: Tokens): ColumnType {
  if (tokens.peek().kind !== "word") tokens.fail("a type");
  const written = tokens.next().text.toLowerCase();
  const name = written === "integer" ? "int" : written;
  if (Object.hasOwn(INTEGER_BITS, name)) {
    length(tokens, name, 1, MAX_CHAR_LENGTH);
    return { kind: name as IntegerKind };
  }
  switch (name) {
    case "boolean":
    case "float":
    case "double":
    case "date":
    case "datetime":
    case "json":
    case "bitmap":
    case "hll":
      return { kind: name };
    case "signed":
      tokens.acceptAny("INTEGER", "INT");
      return { kind: "bigint" };
    case "decimal":
    case "decimal32":
    case "decimal64":
    case "decimal128":
    case "numeric":
      return decimal(tokens);
    case "char":
      return { kind: "char", length: length(tokens, "Char", 1, MAX_CHAR_LENGTH) };
    case "varchar":
      return { kind: "varchar", length: length(tokens, "Varchar", 1, MAX_LENGTH) };
    case "string":
    case "text":
      return { kind: "varchar", length: STRING_LENGTH };
    case "binary":
    case "varbinary":
      return { kind: "varbinary", length: length(tokens, "Varbinary", MAX_LENGTH, MAX_LENGTH) };
    case "array":
      return angled(tokens, () => ({ kind: "array", element: parseType(tokens) }));
    case "map":
      return angled(tokens, () => {
        const key = parseType(tokens);
        tokens.expect(",");
        return { kind: "map", key, value: parseType(tokens) };
      });
    case "struct":
      return angled(tokens, () => ({
        kind: "struct",
        fields: tokens.list(() => ({ name: tokens.name(), type: parseType(tokens) })),
      }));
    default:
      throw notImplemented(`the type ${written.toUpperCase()}`);
  }
}
