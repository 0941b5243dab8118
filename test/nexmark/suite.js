import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { writeEvents } from "../../bench/nexmark/events.js";
import { QUERIES } from "../../bench/nexmark/scripts.js";
import { execute, folderWith } from "../sql/support.js";
import { checkedScript, INPUTS, summaryOf } from "./inputs.js";

const flink = JSON.parse(readFileSync(new URL("fixtures/flink.json", import.meta.url), "utf8"));

/** Compares the queries with Flink: all, or `only` some. `rowsOf` runs one. */
export function testNexmark(parallelism, { only = QUERIES, rowsOf = (result) => result.rows({ text: true }) } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "tailrace-nexmark-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const run = async (name, input) =>
    execute(await checkedScript(name, { data: join(folder, input), output: folderWith() }), { parallelism });

  for (const [input, { events, queries }] of Object.entries(INPUTS)) {
    writeEvents(join(folder, input), { ...events, parts: parallelism });
    test.each(queries.filter((name) => only.includes(name)))(`%s over ${input} gives Flink's result`, async (name) => {
      const result = await run(name, input);
      const columns = result.columns.map((column) => column.name);
      expect(flink[input][name].rows).toBeGreaterThan(0);
      expect(summaryOf(columns, await rowsOf(result))).toEqual(flink[input][name]);
    });
  }

  test("q12 counts each bid in one window", async () => {
    const counts = (await rowsOf(await run("q12", "minutes"))).map(([, count]) => Number(count));
    expect(counts.reduce((sum, count) => sum + count, 0)).toBe(flink.minutes.q0.rows);
  });
}
