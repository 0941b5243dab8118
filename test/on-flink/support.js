import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "tailrace/sandbox";
import { onTestFinished } from "vitest";
import { scratch } from "../support/cli.js";

export function scriptFile(text) {
  const path = join(scratch(), "job.sql");
  writeFileSync(path, text);
  return path;
}

/** A sandbox with the database `db`. `table` declares one of its tables in Flink SQL. */
export async function warehouse(options) {
  const sandbox = await startSandbox(options);
  onTestFinished(() => sandbox.close());
  await sandbox.query("CREATE DATABASE db");
  function table(name, columns, own) {
    const all = {
      connector: "starrocks",
      "jdbc-url": sandbox.jdbcUrl,
      "load-url": sandbox.loadUrl,
      "database-name": "db",
      "table-name": name,
      username: "root",
      password: "",
      ...own,
    };
    const list = Object.entries(all).map(([key, value]) => `'${key}' = '${value}'`);
    return `CREATE TABLE ${name} (${columns}) WITH (${list.join(", ")});\n`;
  }
  const values = async (sql) => (await sandbox.query(sql)).map(Object.values);
  return { sandbox, table, values };
}
