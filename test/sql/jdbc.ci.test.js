import { join } from "node:path";
import { runJob } from "tailrace";
import { afterAll, beforeAll, expect, test } from "vitest";
import { start } from "../services/mariadb.js";
import { execute, folderWith, rowsOf, table } from "./support.js";

let server;

beforeAll(async () => {
  server = await start();
  await server.query("CREATE DATABASE shop");
  await server.query(
    "CREATE TABLE shop.items (id BIGINT PRIMARY KEY, name VARCHAR(9), sold BIT(1), price DECIMAL(30, 2), seen DATETIME(6), code BLOB)",
  );
  await server.query(
    "INSERT INTO shop.items VALUES (9007199254740993, 'a\\\\''雪', 0, 0.1, '2024-05-02 09:30:00.000250', x'00ff'), (2, NULL, 1, NULL, NULL, NULL)",
  );
  await server.query("CREATE TABLE shop.many AS SELECT seq % 7 AS a, seq AS b FROM shop.seq_1_to_5000");
});
afterAll(() => server?.stop());

const jdbc = (name, more = "") =>
  `WITH ('connector' = 'jdbc', 'url' = 'jdbc:mysql://${server.address}/shop?useSSL=false', 'table-name' = '${name}', 'username' = 'root', 'password' = ''${more})`;
const items = (more) =>
  `CREATE TABLE items (id BIGINT, name STRING, sold BOOLEAN, price DECIMAL(30, 2), seen TIMESTAMP(6), code BYTES) ${jdbc("items", more)};`;

test("a scan gives exact values", async () => {
  expect(await rowsOf(`${items()} TABLE items`)).toEqual([
    ["2", null, "TRUE", null, null, null],
    ["9007199254740993", "a\\'雪", "FALSE", "0.10", "2024-05-02 09:30:00.000250", "x'00ff'"],
  ]);
});

test.each([
  ["by its key", ", PRIMARY KEY (a, b) NOT ENFORCED"],
  ["by counting", ""],
])("a stopped scan goes on %s", async (_, key) => {
  const result = await execute(`CREATE TABLE many (a INT, b INT${key}) ${jdbc("many")}; SELECT b FROM many`);
  const state = join(folderWith(), "state");
  const { sink, rows } = table();
  const job = result.job(sink, { text: true });
  const stalling = {
    ...job,
    async build(graph, settings) {
      await job.build(graph, settings);
      const node = graph.nodes.find(({ kind }) => kind === "source");
      const { read } = node.source;
      node.source.read = async function* (split, position, context) {
        for await (const batch of read(split, position, context)) {
          yield batch;
          first.stop().catch(() => {});
          await context.sleep(3_600_000);
        }
      };
    },
  };
  const first = runJob(stalling, { state });
  expect((await first.done).rowsRead).toBeLessThan(5000);
  await runJob(job, { state }).done;
  expect(
    rows()
      .map(Number)
      .sort((a, b) => a - b),
  ).toEqual(Array.from({ length: 5000 }, (_, n) => n + 1));
});

test.each([
  ["", 4],
  [", 'lookup.cache.max-rows' = '10', 'lookup.cache.ttl' = '1 h'", 2],
])("a lookup asks for each key that it has not cached%s", async (cache, queries) => {
  const selects = async () => Number((await server.query("SHOW GLOBAL STATUS LIKE 'Com_select'"))[0].Value);
  const before = await selects();
  const rows = await rowsOf(`${items(cache)} CREATE TABLE n (n INT, pt AS PROCTIME())
      WITH ('connector' = 'datagen', 'rows-per-second' = '39', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '4');
    SELECT n, sold FROM n LEFT JOIN items FOR SYSTEM_TIME AS OF pt ON id = n % 2 + 1`);
  expect(rows).toEqual([
    ["1", "TRUE"],
    ["2", null],
    ["3", "TRUE"],
    ["4", null],
  ]);
  expect((await selects()) - before).toBe(queries);
});

test("a missing table stops the job at once, by name", async () => {
  await expect(rowsOf(`CREATE TABLE t (a INT) ${jdbc("absent")}; TABLE t`)).rejects.toThrow(
    "shop.absent can't be read",
  );
});
