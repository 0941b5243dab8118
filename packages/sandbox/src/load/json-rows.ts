import { isUtf8 } from "node:buffer";
import { LoadError, SqlError } from "../errors.js";
import { type Json, JsonObject, JsonReader, JsonSyntaxError, jsonPath, minified, parseJson } from "../values/json.js";
import type { JsonOptions } from "./options.js";

const parseError = (detail: string): LoadError => new LoadError("DATA_QUALITY_ERROR", `parse error. ${detail}`);
const sample = (value: Json): string => minified(value).slice(0, 1024);

function compiledPath(path: Json): (root: Json) => Json | undefined {
  const find = typeof path === "string" ? jsonPath(path) : undefined;
  if (!find) throw new SqlError(`Invalid json path: ${minified(path)}`);
  return find;
}

/** For each source column, what finds its value in a row. */
export function jsonFields(
  names: readonly string[],
  { paths }: JsonOptions,
): ((row: JsonObject) => Json | undefined)[] {
  const byName = names.map((name) => (row: JsonObject) => row.get(name));
  if (paths === undefined) return byName;
  const list = parseJson(paths);
  if (!Array.isArray(list)) throw new SqlError(`Invalid json path: ${paths}`);
  const byPath = list.map(compiledPath);
  return names.map((name, index) => byPath[index] ?? (name === "__op" ? byName[index] : () => undefined));
}

/** The values at the top level. A last one that is cut off is dropped, where it follows whole ones. */
function* documents(text: string): Generator<Json> {
  const reader = new JsonReader(text);
  for (let first = true; !reader.atEnd(); first = false) {
    try {
      yield reader.value();
    } catch (error) {
      if (!(error instanceof JsonSyntaxError)) throw error;
      if (error.cutOff && !first) return;
      throw parseError(error.message);
    }
  }
}

export function readJson(body: Buffer, { stripOuterArray, root }: JsonOptions, visit: (row: JsonObject) => void): void {
  const text = body.toString();
  const first = /[^ \t\r\n]/.exec(text)?.[0];
  if (first === undefined) return;
  if (first !== "{" && first !== "[") throw parseError(`illegal json started with [${first}]`);
  if (!isUtf8(body)) throw parseError("The input is not valid UTF-8");
  const select = root === undefined ? undefined : compiledPath(root);
  const emit = (row: Json): void => {
    if (row instanceof JsonObject) visit(row);
    else throw parseError(`the value should be object type in json document stream, value: ${sample(row)}`);
  };
  const rootOf = (value: Json): Json => {
    const selected = select ? select(value) : value;
    if (selected === undefined) throw parseError(`json_root ${root} is not found, value: ${sample(value)}`);
    return selected;
  };
  let arrays = 0;
  for (const document of documents(text)) {
    if (stripOuterArray && Array.isArray(document)) {
      if (arrays++ > 0) throw parseError("Unexpected trailing content in the JSON input");
      for (const element of document) emit(rootOf(element));
      continue;
    }
    const value = Array.isArray(document) ? document : rootOf(document);
    if (stripOuterArray && Array.isArray(value)) value.forEach(emit);
    else if (stripOuterArray) {
      throw parseError(`the value should be array type with strip_outer_array=true, value: ${sample(value)}`);
    } else if (Array.isArray(value)) {
      throw parseError(
        "The value is array type in json document stream, you can set strip_outer_array=true to parse each element of the array as individual rows",
      );
    } else emit(value);
  }
}
