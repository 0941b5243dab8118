// The Nexmark queries as scripts for Tailrace or for Flink 1.20. As a program: scripts.js QUERY FOLDER [flink]
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { SqlSession } from "tailrace/sql";
import { classPath } from "../../test/services/flink.js";

/** Flink can't run q6. */
export const QUERIES = Array.from({ length: 23 }, (_, number) => `q${number}`).filter((name) => name !== "q6");

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const escaped = (text) => text.replaceAll("'", "''");

export function functionJar(data) {
  const [jar, classes] = [join(data, "count-char.jar"), join(data, "classes")];
  if (existsSync(jar)) return jar;
  execFileSync("javac", ["-proc:none", "-cp", classPath(), "-d", classes, here("CountChar.java")]);
  execFileSync("jar", ["cf", jar, "-C", classes, "."]);
  return jar;
}

/** All that differs between the engines. Flink can look rows up only in a file of its older connector. */
const EXTRAS = {
  tailrace: {
    q13: (data) => sideInput(`'connector' = 'filesystem', 'format' = 'csv', 'path'`, data),
    q14: () => `CREATE FUNCTION count_char AS '${escaped(here("count-char.js"))}'`,
  },
  flink: {
    q13: (data) => sideInput(`'connector.type' = 'filesystem', 'format.type' = 'csv', 'connector.path'`, data),
    q14: (data) => `CREATE FUNCTION count_char AS 'CountChar' USING JAR 'file://${escaped(functionJar(data))}'`,
  },
};

function sideInput(options, data) {
  return `CREATE TABLE side_input (id BIGINT, label STRING) WITH (${options} = 'file://${escaped(data)}/side-input.csv')`;
}

const partitionedFiles = (output) => `PARTITIONED BY (dt, hm) WITH (
  'connector' = 'filesystem', 'path' = 'file://${escaped(output)}', 'format' = 'csv',
  'sink.partition-commit.trigger' = 'partition-time', 'sink.partition-commit.delay' = '1 min',
  'sink.partition-commit.policy.kind' = 'success-file', 'partition.time-extractor.timestamp-pattern' = '$dt $hm:00',
  'sink.rolling-policy.rollover-interval' = '1min', 'sink.rolling-policy.check-interval' = '1min'
)`;

/** The statements that define the input in the folder `data`, and last the query's SELECT. */
export function selectStatements(name, { engine = "tailrace", data }) {
  const tables = readFileSync(here("tables.sql"), "utf8").replace(/\$\{DATA\}/, () => escaped(resolve(data)));
  const select = readFileSync(here(`queries/${name}.sql`), "utf8").replace(/^--.*\n/, "");
  const extra = EXTRAS[engine][name]?.(resolve(data)) ?? "";
  return [...tables.split(/;$/m), extra, select].map((statement) => statement.trim()).filter(Boolean);
}

/**
 * The benchmark's statements. The last is an INSERT into `results`: a blackhole, or for q10 files in `output`.
 * `sink` replaces that table's WITH clause.
 */
export async function insertStatements(name, { engine, data, output = join(data, "output"), sink }) {
  const session = new SqlSession();
  let query;
  for (const statement of selectStatements(name, { data })) query = await session.execute(statement);
  const columns = query.columns.map((column) => `${column.name} ${column.sqlType.replace(/ NOT NULL$/, "")}`);
  const target = sink ?? (name === "q10" ? partitionedFiles(resolve(output)) : "WITH ('connector' = 'blackhole')");
  const statements = selectStatements(name, { engine, data });
  const insert = `INSERT INTO results\n${statements.pop()}`;
  return [...statements, `CREATE TABLE results (${columns.join(", ")}) ${target}`, insert];
}

export const scriptOf = (statements) => `${statements.join(";\n\n")};\n`;

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name, data, engine] = process.argv.slice(2);
  if (!QUERIES.includes(name) || !data) throw new Error("Usage: node bench/nexmark/scripts.js QUERY FOLDER [flink]");
  process.stdout.write(scriptOf(await insertStatements(name, { engine, data })));
}
