/** The plain way to read JSON: from a tree to compact values. It decides every case that the fast path gives up on. */
import type { DataType, RowType } from "../data-type.js";
import { RecordError, within } from "../errors.js";
import { type JsonNode, JsonNumber, printJsonTree } from "../json/tree.js";
import { valueOfTree } from "../json/values.js";
import { convertAt } from "../schema/convert.js";
import { misfit } from "../schema/types.js";
import { describeValue } from "../values/text.js";
import { forgiving, looseName, nullOf, type Projection, textReader } from "./fields.js";
import type { JsonReadOptions } from "./options.js";

export type TreeReader = (node: JsonNode) => unknown;

/** Reads a node into the compact form, or throws a `RecordError`. */
export function treeReader(type: DataType, options: JsonReadOptions = {}): TreeReader {
  const read = presentReader(type, options);
  return forgiving((node: JsonNode) => {
    if (node !== null) return read(node);
    return type.kind === "json" && !type.nullable ? "null" : nullOf(type, options);
  }, options);
}

function presentReader(type: DataType, options: JsonReadOptions): TreeReader {
  const refuse = (node: JsonNode): never => {
    throw misfit(valueOfTree(node), type);
  };
  switch (type.kind) {
    case "json":
      return printJsonTree;
    case "array": {
      const element = treeReader(type.element, options);
      return (node) => (Array.isArray(node) ? node.map((item, i) => convertAt(i, element, item)) : refuse(node));
    }
    case "map": {
      const key = treeReader(type.key, options);
      const value = treeReader(type.value, options);
      return (node) =>
        node instanceof Map
          ? new Map(Array.from(node, ([name, item]) => [convertAt(name, key, name), convertAt(name, value, item)]))
          : refuse(node);
    }
    case "row":
      return objectReader(type, [...type.fields.keys()], options);
    default: {
      const fromText = textReader(type, options);
      const fromNumber = textReader(type, options, true);
      return (node) => {
        if (typeof node === "string") return fromText(node);
        if (node instanceof JsonNumber && type.kind !== "bytes") return fromNumber(node.text);
        if (typeof node === "boolean" && type.kind !== "bytes") return fromText(String(node));
        return options.flink && type.kind === "string" ? printJsonTree(node) : refuse(node);
      };
    }
  }
}

/** Reads an object into the compact values of the projected fields. */
export function objectReader(
  { fields }: RowType,
  projection: Projection,
  options: JsonReadOptions,
): (node: JsonNode) => unknown[] {
  const names = new Set(fields.map(({ name }) => name));
  const readers = projection.map((index) =>
    index === undefined ? undefined : treeReader(fields[index].type, options),
  );
  const misspelt = (object: Map<string, JsonNode>): Map<string, JsonNode> =>
    new Map(
      [...object].filter(([key]) => !options.flink && !names.has(key)).map(([key, item]) => [looseName(key), item]),
    );

  return (node) => {
    if (!(node instanceof Map)) throw new RecordError(`${describeValue(valueOfTree(node))} is not a JSON object.`);
    let others: Map<string, JsonNode> | undefined;
    return projection.map((index, slot) => {
      if (index === undefined) return null;
      const { name, type } = fields[index];
      let item = node.get(name);
      if (item === undefined) {
        others ??= misspelt(node);
        item = others.get(looseName(name));
      }
      try {
        if (item !== undefined) return (readers[slot] as TreeReader)(item);
        if (options.failOnMissingField) throw new RecordError("it is missing.");
        return nullOf(type, options);
      } catch (error) {
        throw within(name, error);
      }
    });
  };
}
