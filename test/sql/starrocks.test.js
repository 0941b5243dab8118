import { startSandbox } from "tailrace/sandbox";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { acrossRestore, execute, folderWith, rowsOf } from "./support.js";

let sandbox;
let tables = 0;

beforeAll(async () => {
  sandbox = await startSandbox({ recordCommits: true });
  await sandbox.query("CREATE DATABASE shop");
});
afterAll(() => sandbox.close());

const connection = () => `'jdbc-url' = '${sandbox.jdbcUrl}', 'username' = 'root', 'password' = ''`;

/** Creates a StarRocks table, and gives the WITH clause for it. */
async function create(columns, key, model = "PRIMARY") {
  const name = `t${++tables}`;
  await sandbox.query(`CREATE TABLE shop.${name} (${columns}) ${model} KEY (${key}) DISTRIBUTED BY HASH (${key})`);
  const options = `WITH ('connector' = 'starrocks', ${connection()}, 'load-url' = '${sandbox.loadUrl}', 'database-name' = 'shop', 'table-name' = '${name}', 'sink.semantic' = 'exactly-once')`;
  return {
    name,
    options,
    rows: async () =>
      (await sandbox.query(`SELECT * FROM shop.${name} ORDER BY ${key}`)).map((row) => Object.values(row).join()),
  };
}

/** A table of changes, each as [before, after]. */
function changes(name, columns, ...pairs) {
  const names = columns.split(", ").map((column) => column.split(" ")[0]);
  const image = (values) => values && Object.fromEntries(values.map((value, index) => [names[index], value]));
  const text = pairs
    .map(([before, after]) =>
      JSON.stringify({ before: image(before), after: image(after), op: before ? (after ? "u" : "d") : "c" }),
    )
    .join("\n");
  return `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${folderWith({ changes: text })}', 'format' = 'debezium-json');`;
}

const KEY = "PRIMARY KEY (id) NOT ENFORCED";

describe.each([1, 3])("at parallelism %i", (parallelism) => {
  test("an update that changes the sink's key, or leaves the filter, takes the old row away", async () => {
    const { options, rows } = await create("id INT, dt DATE, state STRING", "id, dt");
    const [first, second] = [
      [1, "2024-05-01", "open"],
      [2, "2024-05-01", "open"],
    ];
    const source = changes(
      "c",
      `id INT, dt DATE, state STRING, ${KEY}`,
      [null, first],
      [first, first.with(1, "2024-05-03")],
      [null, second],
      [second, second.with(2, "void")],
    );
    await execute(
      `${source} CREATE TABLE t (id INT, dt DATE, state STRING, PRIMARY KEY (id, dt) NOT ENFORCED) ${options}; INSERT INTO t SELECT * FROM c WHERE state <> 'void'`,
      { parallelism },
    );
    expect(await rows()).toEqual(["1,2024-05-03,open"]);
  });

  test("each key ends with its last value, also when a retraction comes after its replacement", async () => {
    const { options, rows } = await create("id INT, v STRING", "id");
    const counting = Array.from({ length: 200 }, (_, n) => [n === 0 ? null : [7, String(n)], [7, String(n + 1)]]);
    const source = changes(
      "c",
      "id INT, v STRING",
      ...counting,
      [null, [8, "x"]],
      [[8, "x"]],
      [null, [8, "y"]],
      [null, [9, "old"]],
      [null, [9, "new"]],
      [[9, "old"]],
      [null, [10, "z"]],
      [[10, "z"]],
    );
    await execute(`${source} CREATE TABLE t (id INT, v STRING, ${KEY}) ${options}; INSERT INTO t TABLE c`, {
      parallelism,
    });
    expect(await rows()).toEqual(["7,200", "8,y", "9,new"]);
  });

  test("a join whose key is not the sink's leaves the right rows", async () => {
    const { options, rows } = await create("id INT, name STRING", "id");
    const ids = Array.from({ length: 30 }, (_, id) => id);
    const moves = [0, 1, 2, 3].flatMap((step) =>
      ids.map((id) => [step === 0 ? null : [id, (id + step - 1) % 5], [id, (id + step) % 5]]),
    );
    const shops = changes("shops", `id INT, name STRING, ${KEY}`, ...[0, 1, 2, 3].map((id) => [null, [id, `s${id}`]]));
    await execute(
      `${changes("orders", `id INT, shop INT, ${KEY}`, ...moves)} ${shops} CREATE TABLE t (id INT, name STRING, ${KEY}) ${options};
      INSERT INTO t SELECT orders.id, name FROM orders JOIN shops ON shop = shops.id`,
      { parallelism },
    );
    expect(await rows()).toEqual(ids.filter((id) => (id + 3) % 5 < 4).map((id) => `${id},s${(id + 3) % 5}`));
  });
});

test("a group that leaves HAVING in a later batch is deleted", async () => {
  const { options, rows } = await create("id INT, v BIGINT", "id");
  await execute(`CREATE TABLE t (id INT, v BIGINT, ${KEY}) ${options};
    CREATE TABLE slow (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '39',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '3');
    INSERT INTO t SELECT n % 2, COUNT(*) FROM slow GROUP BY n % 2 HAVING COUNT(*) = 1`);
  expect(await rows()).toEqual(["0,1"]);
});

test("an update that keeps its key is one upsert", async () => {
  const { name, options } = await create("id INT, v INT", "id");
  await execute(
    `${changes("c", `id INT, v INT, ${KEY}`, [
      [1, 1],
      [1, 2],
    ])} CREATE TABLE t (id INT, v INT, ${KEY}) ${options}; INSERT INTO t SELECT * FROM c WHERE v > 0`,
  );
  expect(sandbox.committedRows().flatMap(({ table, rows }) => (table === name ? rows : []))).toEqual([
    { id: 1, v: 2, __op: 0 },
  ]);
});

test("deletes into a Unique Key table are refused at the start, and mere updates are not", async () => {
  const { options, rows } = await create("id INT, v BIGINT", "id", "UNIQUE");
  const sink = `CREATE TABLE t (id INT, v BIGINT, ${KEY}) ${options};`;
  await expect(
    execute(`${changes("c", `id INT, v BIGINT, ${KEY}`, [null, [1, 1]])} ${sink} INSERT INTO t TABLE c`),
  ).rejects.toThrow(/delete/i);
  await execute(`${sink} INSERT INTO t SELECT n, COUNT(*) FROM (VALUES 1, 1) AS v(n) GROUP BY n`);
  expect(await rows()).toEqual(["1,2"]);
});

test("a misspelt sink option is refused at its place", async () => {
  const { options } = await create("id INT", "id");
  await expect(
    execute(
      `CREATE TABLE t (id INT, ${KEY}) ${options};\nINSERT INTO t /*+ OPTIONS('sink.semantik' = 'x') */ VALUES (1)`,
    ),
  ).rejects.toThrow(/^Line 2, column 27.*sink\.semantic/);
});

test("a table is scanned, looked up and written through the catalog", async () => {
  const { name, options } = await create("id INT, name STRING, price DECIMAL(20, 2)", "id");
  await sandbox.query(`INSERT INTO shop.${name} VALUES (1, 'it''s', 123456789012345678.91), (2, NULL, 1)`);
  const catalog = `CREATE CATALOG sr WITH ('type' = 'starrocks', ${connection()}, 'http-url' = '${sandbox.loadUrl}', 'default-database' = 'shop'); USE CATALOG sr;`;
  expect(await rowsOf(`${catalog} SHOW TABLES LIKE '${name}'`)).toEqual([[name]]);
  const scan = await execute(`${catalog} INSERT INTO ${name} (id) VALUES (3); SELECT * FROM ${name}`);
  expect(await acrossRestore(scan, 1, 2)).toEqual([
    ["1", "it's", "123456789012345678.91"],
    ["2", null, "1.00"],
    ["3", null, null],
  ]);
  const found = await rowsOf(`CREATE TABLE t (id INT, name STRING) ${options};
    SELECT wanted, id FROM (SELECT *, PROCTIME() AS pt FROM (VALUES 'it''s', 'x\\', 'it''s') AS v(wanted)) v LEFT JOIN t FOR SYSTEM_TIME AS OF pt ON name = wanted`);
  expect(found).toEqual([
    ["it's", "1"],
    ["it's", "1"],
    ["x\\", null],
  ]);
});
