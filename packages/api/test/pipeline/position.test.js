import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { pipelineSource, readDocument, rulesOf } from "../../../cdc/dist/index.js";
import { pipelineText, scripted } from "./scripted.js";

const STORED = JSON.parse(readFileSync(new URL("fixtures/position-1.json", import.meta.url), "utf8"));
const SCRIPT = [
  ["create", "item", "id:i a:s"],
  ["alter", "item", "id:i b:i=4"],
  ["rows", "item", ["+I", 1, 5]],
];

async function resume(position) {
  const done = [];
  const columns = ["id", "a", "b"].map((name) => ({
    name,
    type: { kind: name === "a" ? "string" : "int", nullable: name !== "id" },
  }));
  const warehouse = {
    describe: async () => ({ columns, key: ["id"] }),
    apply: async (step) => void done.push(`${step.kind} ${step.column.name}`),
    close() {},
  };
  const context = {
    awaitCommit: async () => done.push("commit"),
    log: { info() {} },
    metrics: { counter: () => ({ add() {} }) },
  };
  const source = pipelineSource(
    scripted(SCRIPT),
    rulesOf(readDocument(pipelineText({}, {}), "p.yaml")),
    () => warehouse,
  );
  for await (const { rows } of source.read({}, position, context)) done.push(...rows.map(({ values }) => values));
  return done;
}

test("a position of version 1 finishes its steps between commits, and only then gives rows", async () => {
  expect(await resume(STORED)).toEqual(["commit", "add b", "commit", [1, 5, null]]);
});

test("a newer position is refused", async () => {
  await expect(resume({ ...STORED, version: 2 })).rejects.toThrow("format version 2");
});
