import { test } from "vitest";
import { cases, check } from "./recorded.js";

test.each(cases)("%s gives Flink's result", (_, recorded) => check(recorded, 1));
