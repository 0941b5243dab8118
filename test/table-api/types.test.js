import { test } from "vitest";
import { inRepo, start, succeeds } from "../support/cli.js";

test("column types flow through a query without annotations, and misuse doesn't compile", async () => {
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node";
  await succeeds(start(inRepo("node_modules/.bin/tsc"), [...flags.split(" "), inRepo("test/table-api/types.ts")]));
});
