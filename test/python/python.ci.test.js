import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startSandbox } from "tailrace/sandbox";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { inRepo, start, succeeds } from "../support/cli.js";

const MANUAL = inRepo("../shared/starrocks/connector-manual.md");
const venv = mkdtempSync(join(tmpdir(), "tailrace-venv-"));
afterAll(() => rmSync(venv, { recursive: true, force: true }));

const inVenv = (program, args, options) => succeeds(start(join(venv, "bin", program), args, { cwd: venv, ...options }));
const blocksOf = (text, language) =>
  Array.from(text.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, "gis")), ([, code]) => code);

test("the package installs by path into a new environment", async () => {
  await succeeds(start("python3", ["-m", "venv", venv]));
  await inVenv("pip", ["install", "--quiet", `${inRepo("python")}[dev]`]);
  const { stdout } = await inVenv("python", ["-c", "import tailrace; print(tailrace.__file__)"]);
  expect(stdout).toContain(venv);
});

test.each(["ruff check", "ruff format --check", "mypy", "pytest -q"])("%s passes", async (command) => {
  const [program, ...args] = command.split(" ");
  const { stdout } = await inVenv(program, args, { cwd: inRepo("python") });
  expect(stdout).toMatch(/passed|already formatted|Success/);
});

test("the example in the docs runs", async () => {
  const [script] = blocksOf(readFileSync(inRepo("docs/python.md"), "utf8"), "python");
  const { stdout } = await inVenv("python", ["-c", script], { env: { TAILRACE_SQL_FLAGS: "--sandbox" } });
  expect(stdout).toBe("starrocks 100\nflink 100\n");
});

test("it runs the first example of the connector's manual, and collects typed rows", async () => {
  const [tables, example] = blocksOf(readFileSync(MANUAL, "utf8").split("\n## Examples\n")[1], "sql");
  const sandbox = await startSandbox();
  onTestFinished(() => sandbox.close());
  await sandbox.query(tables);
  const statements = example.replace(":9030", `:${sandbox.queryPort}`).replace(":8030", `:${sandbox.httpPort}`);
  const script = `
import sys
from tailrace.table import EnvironmentSettings, TableEnvironment
env = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
for statement in sys.argv[1].split(";")[:-1]:
    env.execute_sql(statement).wait()
query = env.sql_query("SELECT id, name, score * 0.5 AS half FROM score_board")
print(sorted(query.execute().collect(), key=lambda row: row.id))`;
  const { stdout } = await inVenv("python", ["-c", script, statements]);
  expect(stdout).toBe(
    "[Row(id=1, name='starrocks', half=Decimal('50.0')), Row(id=2, name='flink', half=Decimal('50.0'))]\n",
  );
  expect(await sandbox.query("SELECT * FROM test.score_board ORDER BY id")).toEqual([
    { id: 1, name: "starrocks", score: 100 },
    { id: 2, name: "flink", score: 100 },
  ]);
});
