// What only a planner can tell the sink: which changes come, and in what order they belong.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { runScript } from "tailrace/sql";
import { expect, test } from "vitest";
import { KEYED, temporaryFolder, useSandbox } from "./support.js";

const db = useSandbox();

function mirror(events, filter = "TRUE") {
  const path = join(temporaryFolder(), "changes.json");
  writeFileSync(path, events.map((event) => `${JSON.stringify(event)}\n`).join(""));
  const script = `
    CREATE TABLE changes (origin INT, id INT, note STRING, PRIMARY KEY (origin) NOT ENFORCED)
      WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'debezium-json');
    CREATE TABLE t (id INT, note STRING, PRIMARY KEY (id) NOT ENFORCED)
      WITH ('connector' = 'starrocks', 'load-url' = '${db.sandbox.loadUrl}', 'jdbc-url' = '${db.sandbox.jdbcUrl}',
        'database-name' = '${db.database}', 'table-name' = 't', 'username' = 'root', 'password' = '');
    INSERT INTO t SELECT id, note FROM changes WHERE ${filter};`;
  return runScript(script, { state: false }).done;
}

const [old, replacement] = [
  { origin: 1, id: 9, note: "old" },
  { origin: 2, id: 9, note: "new" },
];

test("a retraction that comes after its replacement deletes nothing, and a row that leaves a filter goes", async () => {
  await db.create(KEYED);
  const leaving = { origin: 3, id: 1, note: "open" };
  const events = [
    ...[old, replacement, leaving].map((after) => ({ op: "c", after })),
    { op: "d", before: old },
    { op: "u", before: leaving, after: { ...leaving, note: "void" } },
  ];
  await mirror(events, "note <> 'void'");
  expect(await db.select()).toEqual([{ id: 9, note: "new" }]);
});

test("a query with deletes is refused at start by a Unique Key table", async () => {
  await db.create("(id INT, note STRING) UNIQUE KEY(id) DISTRIBUTED BY HASH(id)");
  await expect(mirror([{ op: "c", after: old }])).rejects.toThrow(/Deletes can't be applied/);
  expect(db.transactions()).toEqual([]);
});
