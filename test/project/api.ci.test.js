import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { reference } from "../../tools/api-reference.js";
import { inRepo } from "../support/cli.js";

test("the public API is as docs/api.md announces it (after a deliberate change: npm run docs:api)", () => {
  expect(reference()).toBe(readFileSync(inRepo("docs/api.md"), "utf8"));
});
