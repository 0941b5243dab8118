// Records what Flink answers to SQL cases, or checks the recorded answers. See README.md.
import { readFile, writeFile } from "node:fs/promises";
import { parseArgs } from "node:util";
import { startOracle } from "./oracle.js";

const { values, positionals: paths } = parseArgs({
  allowPositionals: true,
  options: {
    check: { type: "boolean" },
    flink: { type: "string" },
    zone: { type: "string" },
    set: { type: "string", multiple: true, default: [] },
  },
});
if (paths.length === 0) {
  console.error(
    "Usage: node test/sql/oracle/record.js [--check] [--flink V] [--zone Z] [--set key=value] CASE.json...",
  );
  process.exit(2);
}

const json = JSON.stringify;
const canonical = ({ error, columns, rows }) =>
  error ? "error" : json([columns, rows.map((row) => json(row)).sort()]);

/** One result row a line, so that diffs stay readable. */
function render({ name, script, files }, { error, columns, rows }) {
  const table = () => (rows.length ? `[\n      ${rows.map((row) => json(row)).join(",\n      ")}\n    ]` : "[]");
  const expected = error ? `{"error": true}` : `{\n    "columns": ${json(columns)},\n    "rows": ${table()}\n  }`;
  const members = [`"name": ${json(name)}`, `"script": ${json(script)}`, files && `"files": ${json(files)}`];
  return `{\n  ${[...members.filter(Boolean), `"expected": ${expected}`].join(",\n  ")}\n}\n`;
}

const options = Object.fromEntries(values.set.map((setting) => setting.split(/=(.*)/s, 2)));
const oracle = await startOracle({ version: values.flink, zone: values.zone, options });
for (const path of paths) {
  const sqlCase = JSON.parse(await readFile(path, "utf8"));
  try {
    const answer = await oracle.run(sqlCase);
    if (!values.check) await writeFile(path, render(sqlCase, answer));
    else if (canonical(answer) !== canonical(sqlCase.expected)) throw new Error(`It differs: ${json(answer)}`);
    console.log(`${answer.error ? "error" : "rows"}\t${sqlCase.name}\t${answer.error ?? answer.rows.length}`);
  } catch (error) {
    console.log(`FAILED\t${sqlCase.name}\t${error.message}`);
    process.exitCode = 1;
  }
}
await oracle.stop();
