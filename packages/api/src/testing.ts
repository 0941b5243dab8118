export type { Harness, HarnessInput, HarnessOptions, HarnessSnapshot, Pipeline } from "#runtime";
export { createHarness } from "#runtime";
