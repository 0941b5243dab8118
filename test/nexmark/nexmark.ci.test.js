import { describe } from "vitest";
import { acrossRestore } from "../sql/support.js";
import { testNexmark } from "./suite.js";

describe.each([1, 2])("at parallelism %i", (parallelism) => testNexmark(parallelism));

describe("stopped in mid-input, and restored at another parallelism", () =>
  testNexmark(2, { rowsOf: (result) => acrossRestore(result, 2, 3, 500) }));
