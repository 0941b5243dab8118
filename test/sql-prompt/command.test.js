import { readdirSync } from "node:fs";
import { createInterface } from "node:readline";
import { expect, test } from "vitest";
import { folderWith } from "../sql/support.js";
import { jsonLines, succeeds, tailrace } from "../support/cli.js";

function sql(script, ...flags) {
  const running = tailrace(["sql", ...flags], { cwd: folderWith() });
  running.child.stdin.end(script);
  return running;
}

const ENDLESS = `CREATE TABLE ticks (n INT)
  WITH ('connector' = 'datagen', 'rows-per-second' = '100', 'fields.n.min' = '7', 'fields.n.max' = '7');`;
const AWKWARD = String.raw`SELECT * FROM (VALUES
  (-1, '日本語'), (2, '=SUM(A1),"x"'), (3, U&'\001B[2J\009B\000A'), (4, ''), (5, CAST(NULL AS STRING)), (6, '-6')
) t(n, ${"`+text`"})`;

test("a file's SELECTs each print one line of JSON, after the INSERT before them has committed", async () => {
  const script = `
    CREATE TABLE t (k STRING, v DECIMAL(4, 2)) WITH ('connector' = 'filesystem', 'path' = '\${OUT}', 'format' = 'csv');
    INSERT INTO t VALUES ('a', 1.5), ('a', 2), ('b', NULL);
    SELECT k, SUM(v) AS total FROM t GROUP BY k ORDER BY k LIMIT 5;
    SELECT k FROM t WHERE v > 9`;
  const cwd = folderWith({ "script.sql": script });
  const flags = ["-f", "script.sql", "--output", "json", "--parallelism", "2", "--set", `OUT=${folderWith()}`];
  const { stdout } = await succeeds(tailrace(["sql", ...flags], { cwd }));
  expect(stdout).toBe('{"columns":["k","total"],"rows":[["a","3.50"],["b",null]]}\n{"columns":["k"],"rows":[]}\n');
  expect(readdirSync(cwd)).toEqual(["script.sql"]);
});

test("a table lines up wide characters, and shows control characters as text", async () => {
  expect((await succeeds(sql(AWKWARD))).stdout).toBe(String.raw`+----+-------------------+
|  n | +text             |
+----+-------------------+
| -1 | 日本語            |
|  2 | =SUM(A1),"x"      |
|  3 | \u001b[2J\u009b\n |
|  4 |                   |
|  5 | <NULL>            |
|  6 | -6                |
+----+-------------------+
6 rows
`);
});

test("CSV quotes text, tells NULL from empty text, and disarms formulas", async () => {
  const { stdout } = await succeeds(sql(AWKWARD, "--output", "csv"));
  expect(stdout).toBe(`n,'+text\n-1,日本語\n2,"'=SUM(A1),""x"""\n3,"\x1b[2J\x9b\n"\n4,""\n5,\n6,-6\n`);
});

test("a mistake exits with 2, before anything has run", async () => {
  const { status, stdout, stderr } = await sql("SELECT 1;\nSELEC 2;").ended;
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
  expect(stderr).toMatch(/Line 2, column 1.*Did you mean SELECT/);
});

test("a failed query exits with 1, and ends the script", async () => {
  const { status, stdout } = await sql("SELECT 1 / n FROM (VALUES 1, 0) t(n); SELECT 2;").ended;
  expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
});

test("a query without an end prints its changes until a signal", async () => {
  const running = sql(`${ENDLESS} SELECT n, COUNT(*) AS c FROM ticks GROUP BY n; SELECT 'later';`, "--output", "json");
  await running.printed(/"\+U"/);
  running.child.kill("SIGINT");
  const { stdout } = await succeeds(running);
  expect(stdout).not.toContain("later");
  expect(jsonLines(stdout).slice(0, 4)).toEqual([
    { columns: ["n", "c"] },
    { kind: "+I", row: ["7", "1"] },
    { kind: "-U", row: ["7", "1"] },
    { kind: "+U", row: ["7", "2"] },
  ]);
});

test("another program drives a session with lines of JSON", async () => {
  const running = tailrace(["sql", "--protocol"]);
  const events = [];
  const waiting = new Map();
  createInterface({ input: running.child.stdout }).on("line", (line) => {
    const { id, ...reply } = JSON.parse(line);
    if (reply.event) events.push(reply);
    else waiting.get(id)(reply);
  });
  const ask = (request, id = waiting.size) =>
    new Promise((resolve) => {
      waiting.set(id, resolve);
      running.child.stdin.write(`${JSON.stringify({ id, ...request })}\n`);
    });
  const execute = (sql, id) => ask({ op: "execute", sql }, id);

  const typed = "SELECT 9007199254740993 AS big, 1.50 AS d, x'00ff' AS b, MAP['k', ROW(1, DATE '2024-05-02')] AS m";
  expect((await execute(typed, "typed")).columns[1]).toMatchObject({ name: "d", sqlType: "DECIMAL(3, 2) NOT NULL" });
  expect(await ask({ op: "rows", of: "typed" })).toEqual({
    rows: [["9007199254740993", "1.50", "AP8=", [["k", [1, "2024-05-02"]]]]],
  });
  expect((await execute("SELECT nope")).error).toMatchObject({ kind: "invalid", line: 1, column: 8 });
  expect((await ask({ op: "rows", of: "unknown" })).error.kind).toBe("invalid");

  await execute(ENDLESS);
  expect(await execute("SELECT n FROM ticks", "live")).toMatchObject({ bounded: false, updating: false });
  expect((await ask({ op: "next", of: "live" })).changes[0]).toEqual({ kind: "+I", row: [7] });
  const never = ask({ op: "rows", of: "live" });
  expect(await ask({ op: "cancel", of: "live" })).toEqual({});
  expect((await never).error.message).toMatch(/cancelled/);

  await execute("CREATE TABLE shown (n INT) WITH ('connector' = 'print')");
  await execute("INSERT INTO shown VALUES (1)", "short");
  expect((await ask({ op: "wait", of: "short" })).result).toMatchObject({ outcome: "finished", rowsWritten: 1 });
  expect(events).toEqual(
    expect.arrayContaining([
      { event: "ready", protocol: 1 },
      { event: "print", text: "+I[1]\n" },
    ]),
  );
  await execute("INSERT INTO shown SELECT n FROM ticks", "long");
  const waited = ask({ op: "wait", of: "long" });
  await ask({ op: "cancel", of: "long" });
  expect((await waited).result.outcome).toBe("cancelled");

  await execute("INSERT INTO shown SELECT n FROM ticks");
  running.child.stdin.end();
  await succeeds(running);
});
