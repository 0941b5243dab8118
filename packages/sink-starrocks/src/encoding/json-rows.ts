import { type ByteWriter, within } from "#rows";
import { valueWriter, type WriteValue } from "./json-values.js";
import { isNested } from "./nested-text.js";
import { accessCode, labelOf, type Rules, type Slot, slotText } from "./slots.js";

/** Appends one row with its delimiter. After a `RecordError`, part of the row may have been written. */
export type WriteRow = (out: ByteWriter, row: unknown) => void;

let generated = 0;

function jsonOf({ column }: Slot, text: string | null): string {
  if (text === null) return "null";
  return column && (column.type.kind === "json" || isNested(column.type)) ? text : JSON.stringify(text);
}

/** Code that appends fixed text, four bytes at a time. */
function literalCode(text: string): string {
  const length = Buffer.byteLength(text);
  const padded = Buffer.alloc(Math.ceil(length / 4) * 4);
  padded.write(text);
  const stores: string[] = [];
  for (let offset = 0; offset < length; offset += 4) {
    stores.push(`view.setInt32(at + ${offset}, ${padded.readInt32LE(offset)}, true);`);
  }
  return `out.reserve(${padded.length}); view = out.view; at = out.length; ${stores.join(" ")} out.length = at + ${length};`;
}

/** One object a line. The code is generated, so that each column has call sites of its own. */
export function jsonRowWriter(slots: readonly Slot[], rules: Rules): WriteRow {
  const writers: WriteValue[] = [];
  const labels: string[] = [];
  const steps: string[] = [];
  let fixed = "{";
  slots.forEach((slot, index) => {
    fixed += `${index > 0 ? "," : ""}${JSON.stringify(slot.name)}:`;
    if (slot.constant !== undefined) {
      fixed += slot.column ? jsonOf(slot, slot.constant) : slot.constant;
      return;
    }
    const text = slotText(slot, rules);
    const number = writers.length;
    writers.push(valueWriter(slot, rules.zone, (out, value) => out.text(jsonOf(slot, text(value)))));
    labels.push(labelOf(slot));
    steps.push(`${literalCode(fixed)} slot = ${number}; write${number}(out, ${accessCode(slot)});`);
    fixed = "";
  });
  // The number keeps V8 from sharing code between equal sources, which would stop it inlining the writers.
  const source = `"use strict"; /* ${generated++} */
    ${writers.map((_, number) => `const write${number} = writers[${number}];`).join(" ")}
    return (out, row) => {
      let slot = 0, view, at;
      try { ${steps.join("\n")} } catch (error) { throw within(labels[slot], error); }
      ${literalCode(`${fixed}}\n`)}
    };`;
  return new Function("writers", "labels", "within", source)(writers, labels, within);
}
