// Runs Nexmark on a real Flink, and writes a summary of each result to fixtures/flink.json.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeEvents } from "../../bench/nexmark/events.js";
import { VERSION } from "../services/flink.js";
import { startOracle } from "../sql/oracle/oracle.js";
import { checkedScript, INPUTS, summaryOf } from "./inputs.js";

const folder = mkdtempSync(join(tmpdir(), "tailrace-nexmark-"));
const flink = await startOracle({ version: VERSION });
try {
  const recorded = { flink: VERSION };
  for (const [input, { events, queries }] of Object.entries(INPUTS)) {
    const data = join(folder, input);
    writeEvents(data, events);
    recorded[input] = {};
    for (const name of queries) {
      const { error, columns, rows } = await flink.run({
        script: await checkedScript(name, { engine: "flink", data }),
      });
      if (error) throw new Error(`${name}: ${error}`);
      console.log(`${input} ${name}: ${rows.length} rows`);
      recorded[input][name] = summaryOf(columns, rows);
    }
  }
  writeFileSync(new URL("fixtures/flink.json", import.meta.url), `${JSON.stringify(recorded, null, 2)}\n`);
} finally {
  await flink.stop();
  rmSync(folder, { recursive: true, force: true });
}
