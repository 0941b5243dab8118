import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeEvents } from "../../bench/nexmark/events.js";
import { insertStatements, scriptOf } from "../../bench/nexmark/scripts.js";
import { execute, folderWith } from "../sql/support.js";
import { testNexmark } from "./suite.js";

testNexmark(1, { only: ["q4", "q5", "q9", "q14"] });

test("q10 marks each minute's folder as complete", async () => {
  const data = folderWith();
  writeEvents(data, { count: 150, eventsPerSecond: 1 });
  await execute(scriptOf(await insertStatements("q10", { data })));
  const marks = readdirSync(join(data, "output"), { recursive: true }).filter((path) => path.endsWith("_SUCCESS"));
  expect(marks.sort()).toEqual([
    "dt=2024-05-01/hm=23%3A58/_SUCCESS",
    "dt=2024-05-01/hm=23%3A59/_SUCCESS",
    "dt=2024-05-02/hm=00%3A00/_SUCCESS",
  ]);
});
