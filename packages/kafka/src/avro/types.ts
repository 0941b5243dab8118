import avro from "avsc";
import { type DataType, type Exact, InvalidJobError, type Json, toExact, typeName } from "#rows";

export type AvroType = avro.Type;

export interface Logical {
  readonly logicalType?: string;
  readonly scale?: number;
}

const logicals = new WeakMap<AvroType, Logical>();

export function logicalOf(type: AvroType): Logical {
  return logicals.get(type) ?? {};
}

/** How many of a logical type's units make a millisecond. */
export function unitsPerMilli(type: AvroType): bigint {
  const name = logicalOf(type).logicalType ?? "";
  return name.endsWith("-nanos") ? 1_000_000n : name.endsWith("-micros") ? 1000n : 1n;
}

export function kindOf(type: AvroType): string {
  return type.typeName.replace(/^abstract:|:wrapped$/, "");
}

/** The library's own long refuses values past 2^53. */
function exactLong(): AvroType {
  return avro.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => toExact(bytes.readBigInt64LE()),
    toBuffer(value: Exact) {
      const bytes = Buffer.allocUnsafe(8);
      bytes.writeBigInt64LE(BigInt(value));
      return bytes;
    },
    fromJSON: (value: number) => value,
    toJSON: Number,
    isValid: (value: unknown) => typeof value === "bigint" || Number.isInteger(value),
    compare: (a: Exact, b: Exact) => (a < b ? -1 : a > b ? 1 : 0),
  });
}

function typeHook(schema: avro.Schema, options: avro.ForSchemaOptions): AvroType | undefined {
  const attributes: Logical & { type?: unknown } = typeof schema === "string" ? { type: schema } : (schema as object);
  const { logicalType, ...bare } = attributes;
  if (attributes.type !== "long" && logicalType === undefined) return undefined;
  const type = attributes.type === "long" ? exactLong() : avro.Type.forSchema(bare as avro.Schema, options);
  logicals.set(type, attributes);
  return type;
}

/** Parses the last schema, which may name types of those before it. */
export function parseSchemas(texts: readonly string[]): AvroType {
  const options = { registry: {}, typeHook, wrapUnions: true } as Partial<avro.ForSchemaOptions>;
  return texts.map((text) => avro.Type.forSchema(JSON.parse(text), options)).at(-1) as AvroType;
}

function unitOf(precision: number): string {
  return precision > 6 ? "nanos" : precision > 3 ? "micros" : "millis";
}

/** The Avro schema for a type, with the record names that Flink gives, so that a subject stays compatible. */
export function schemaOf(type: DataType, name = "org.apache.flink.avro.generated.record"): Json {
  const inner = (part: DataType, partName: string): Json =>
    part.nullable ? ["null", schemaOf(part, partName)] : schemaOf(part, partName);
  switch (type.kind) {
    case "tinyint":
    case "smallint":
      return "int";
    case "bigint":
      return "long";
    case "json":
      return "string";
    case "largeint":
      return { type: "bytes", logicalType: "decimal", precision: 39, scale: 0 };
    case "decimal":
      return { type: "bytes", logicalType: "decimal", precision: type.precision, scale: type.scale };
    case "date":
      return { type: "int", logicalType: "date" };
    case "time":
      return { type: "int", logicalType: "time-millis" };
    case "timestamp":
    case "instant":
      return { type: "long", logicalType: `timestamp-${unitOf(type.precision)}` };
    case "array":
      return { type: "array", items: inner(type.element, name) };
    case "map":
      if (type.key.kind === "string") return { type: "map", values: inner(type.value, name) };
      throw new InvalidJobError(`Avro can't hold ${typeName(type)}, because its maps have text keys. Cast the keys.`);
    case "row":
      return {
        type: "record",
        name,
        fields: type.fields.map((field) => {
          if (!/^[A-Za-z_]\w*$/.test(field.name)) {
            throw new InvalidJobError(`Avro can't name a field "${field.name}". Use letters, digits and underscores.`);
          }
          const fallback = field.type.nullable ? null : undefined;
          return { name: field.name, type: inner(field.type, `${name}_${field.name}`), default: fallback };
        }),
      };
    default:
      return type.kind;
  }
}
