import { describeValue, RecordError } from "#rows";
import type { Separators } from "../options/separators.js";
import type { WriteRow } from "./json-rows.js";
import { labelOf, type Rules, type Slot, slotReader } from "./slots.js";

const NULL = "\\N";

function uncarried(text: string, why: string, slot?: Slot): RecordError {
  return new RecordError(
    `${describeValue(text)} ${why}, which CSV can't carry. Use the json format.`,
    slot && labelOf(slot),
  );
}

/** Whether the first `separator` in the text and after it is the one after it. */
export function endsAt(text: string, separator: string): boolean {
  return separator.length === 1 ? !text.includes(separator) : (text + separator).indexOf(separator) === text.length;
}

/** A transaction's CSV has no quoting, so a value that would be misread is refused. */
export function csvRowWriter(slots: readonly Slot[], rules: Rules, { column, row: delimiter }: Separators): WriteRow {
  const fields = slots.map((slot, index) => {
    const read = slotReader(slot, rules);
    const isJson = slot.column?.type.kind === "json";
    const isLast = index === slots.length - 1;
    return (row: unknown): string => {
      const text = read(row);
      if (text === null) return NULL;
      if (text === NULL) throw uncarried(text, "stands for NULL", slot);
      if (isJson && !/^["[{]/.test(text)) throw uncarried(text, "is JSON outside any brackets", slot);
      if (text === "" && slots.length === 1) throw uncarried(text, "makes an empty row", slot);
      if (text.includes(delimiter) || (isLast ? text.includes(column) : !endsAt(text, column))) {
        throw uncarried(text, "holds a separator", slot);
      }
      return text;
    };
  });
  return (out, row) => {
    let line = "";
    for (let index = 0; index < fields.length; index++) line += (index > 0 ? column : "") + fields[index](row);
    if (delimiter.length > 1 && !endsAt(line, delimiter)) throw uncarried(line, "runs into the row delimiter");
    out.text(line + delimiter);
  };
}
