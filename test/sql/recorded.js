import { readdirSync, readFileSync } from "node:fs";
import { expect } from "vitest";
import { acrossRestore, execute, folderWith, sorted } from "./support.js";

const FOLDER = new URL("./cases/", import.meta.url);

/** Where Flink's result is wrong, the right rows. docs/sql.md lists each. */
const CORRECTED = {
  // Flink looks for a changed field in all of a message's old rows, and so retracts rows that never existed.
  "cdc-canal-batched-update-and-delete": [["b", "10"]],
};

function read(name) {
  const recorded = JSON.parse(readFileSync(new URL(`${name}.json`, FOLDER), "utf8"));
  return { ...recorded, expected: { ...recorded.expected, rows: CORRECTED[name] ?? recorded.expected.rows } };
}

/** Scripts, each with what Apache Flink made of it. */
export const cases = readdirSync(FOLDER)
  .filter((file) => file.endsWith(".json"))
  .map((file) => [file.slice(0, -5), read(file.slice(0, -5))]);

/** With two parallelisms, the query is restored from the first at the second. */
export async function check({ script, files, expected }, parallelism, restoredAt) {
  const text = script.replaceAll(/\$\{DIR\}/g, folderWith(files));
  const run = async () => {
    const result = await execute(text, { parallelism });
    const rows =
      restoredAt && result.job
        ? await acrossRestore(result, parallelism, restoredAt)
        : await result.rows({ text: true });
    return { columns: result.columns.map(({ name }) => name), rows: sorted(rows) };
  };
  if (expected.error)
    await expect(run()).rejects.toSatisfy((error) => /^(Sql|InvalidJob|Permanent|Record)Error$/.test(error.name));
  else expect(await run()).toEqual({ columns: expected.columns, rows: sorted(expected.rows) });
}
