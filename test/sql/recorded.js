import { readdirSync, readFileSync } from "node:fs";
import { expect } from "vitest";
import { acrossRestore, execute, folderWith, sorted } from "./support.js";

const FOLDER = new URL("./cases/", import.meta.url);

/** Scripts, each with what Apache Flink made of it. */
export const cases = readdirSync(FOLDER)
  .filter((file) => file.endsWith(".json"))
  .map((file) => [file.slice(0, -5), JSON.parse(readFileSync(new URL(file, FOLDER), "utf8"))]);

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
