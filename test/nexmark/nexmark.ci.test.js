import { describe } from "vitest";
import { acrossRestore } from "../sql/support.js";
import { testNexmark } from "./suite.js";

describe("at parallelism 2", () => testNexmark(2));

describe("stopped in mid-input, and restored at another parallelism", () =>
  testNexmark(2, (result) => acrossRestore(result, 2, 3, 500)));
