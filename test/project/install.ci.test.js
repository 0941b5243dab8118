import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { inRepo, scratch, start, succeeds } from "../support/cli.js";

const JOB = `
import { count, defineJob, generate, starrocks, t, tumbling } from "tailrace";
import type { Sandbox } from "tailrace/sandbox";
import type { Harness } from "tailrace/testing";
import * as sql from "tailrace/sql";

export type Used = [Sandbox, Harness<[number], number>, typeof sql];
enum Parity { Even, Odd }

export default defineJob("installed", (job) => {
  const counts = job
    .from(generate((n) => ({ n }), { count: 1000 }))
    .withWatermarks((row) => row.n)
    .keyBy((row) => Parity[row.n % 2])
    .window(tumbling("1h"))
    .aggregate({ numbers: count() })
    .map(({ key, numbers }) => ({ parity: key, numbers }));
  // @ts-expect-error: types flow from the source, so a wrong field is caught
  counts.filter((row) => row.missing === undefined);
  const schema = t.row({ parity: t.string(), numbers: t.int() });
  counts.print().to(starrocks({ loadUrl: "localhost:8030", jdbcUrl: "jdbc:mysql://localhost:9030", database: "d", table: "t", schema }));
});`;

const run = (cwd, command, ...args) => succeeds(start(command, args, { cwd }));

const SOURCES = {
  async "a tarball"(folder) {
    const { stdout } = await run(
      inRepo(""),
      "npm",
      "pack",
      "--ignore-scripts",
      "--silent",
      "--pack-destination",
      folder,
    );
    return join(folder, stdout.trim().split("\n").at(-1));
  },
  "a git URL": () => `git+${pathToFileURL(inRepo(""))}`,
};

test.each(Object.keys(SOURCES))(
  "installed from %s, it runs a TypeScript job on two threads, and its types resolve",
  async (name) => {
    const folder = scratch();
    const cwd = join(folder, "project");
    mkdirSync(cwd);
    writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
    writeFileSync(join(cwd, "job.ts"), JOB);
    await run(
      cwd,
      "npm",
      "install",
      "--no-audit",
      "--prefer-offline",
      await SOURCES[name](folder),
      "typescript@5",
      "@types/node@20",
    );

    const { stdout } = await run(cwd, "npx", "--no", "tailrace", "run", "job.ts", "--parallelism", "2", "--sandbox");
    expect(stdout.split("\n").sort()).toEqual([
      "",
      '{"parity":"Even","numbers":500}',
      '{"parity":"Odd","numbers":500}',
    ]);
    const flags = "--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node job.ts".split(" ");
    await run(cwd, join(cwd, "node_modules/.bin/tsc"), ...flags);
    await run(cwd, inRepo("node_modules/.bin/tsc"), ...flags);
  },
);
