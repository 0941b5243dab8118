import { describe, test } from "vitest";
import { cases, check } from "./recorded.js";

describe.each(cases)("%s gives Flink's result", (_, recorded) => {
  test("at parallelism 2", () => check(recorded, 2));
  test("across a restore from 1 worker to 2", () => check(recorded, 1, 2));
  test("across a restore from 2 workers to 1", () => check(recorded, 2, 1));
});
