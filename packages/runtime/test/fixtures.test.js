import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { batchCodecOf, t } from "../../rows/dist/index.js";
import { decodeDocument, encodeDocument } from "../../state/dist/index.js";
import { CharterStore } from "../dist/group/charter.js";
import { decodeLetter } from "../dist/group/letters.js";
import { collect, inspect, nodeHost, runJob } from "../dist/index.js";
import { frozenJob } from "./frozen-job.js";
import { inMemory, scratch } from "./support.js";

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

async function outputOf(options, pause) {
  const sink = collect();
  const handle = runJob(frozenJob(sink, pause && (() => void handle.stop())), options);
  await handle.done;
  return sink.records;
}

function copyOf(name) {
  const state = scratch();
  cpSync(fixture(name), state, { recursive: true });
  return state;
}

test.each([1, 3])(
  "a frozen checkpoint commits its pending rows and goes on, at parallelism %i",
  async (parallelism) => {
    const state = copyOf("checkpoint-v1");
    expect((await inspect(state)).pending).not.toEqual([]);
    expect((await outputOf({ state, parallelism })).sort()).toEqual((await outputOf({ host: inMemory() })).sort());
  },
);

test("a frozen savepoint restores", async () => {
  const before = await outputOf({ host: inMemory() }, true);
  const after = await outputOf({ state: false, from: fixture("savepoint-v1"), parallelism: 3 });
  expect([...before, ...after].sort()).toEqual((await outputOf({ host: inMemory() })).sort());
});

test.each([
  ["head", "head"],
  ["manifest", "checkpoints/1-1"],
])("a newer %s is refused by name", async (kind, name) => {
  const state = copyOf("checkpoint-v1");
  const path = join(state, name);
  writeFileSync(path, encodeDocument(kind, 2, decodeDocument(readFileSync(path), { kind, version: 1, name }).value));
  await expect(outputOf({ state })).rejects.toThrow(new RegExp(`${name}.*version 2.*[Uu]pgrade`));
});

test("a group's frozen charter and letter read as they were written", async () => {
  const pause = { id: "p", beat: 1, halt: false };
  expect(await new CharterStore(nodeHost, fixture("charter-v1")).read()).toEqual({
    jobName: "frozen",
    shards: 12,
    generation: "abc",
    shape: "def",
    pause,
  });
  const codec = batchCodecOf(t.row({ id: t.bigint(), name: t.string().nullable() }));
  const batch = {
    rows: [
      { id: 2n ** 60n, name: "é" },
      { id: 1n, name: null },
    ],
    times: [1, 2],
    kinds: [0, 3],
  };
  expect(decodeLetter(readFileSync(fixture("letter-v1")), codec, "")).toEqual({
    sender: 2,
    count: 7,
    watermark: 99,
    idle: false,
    ended: false,
    batch,
  });
});
