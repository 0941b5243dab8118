export { Campaign, type SimulationOptions } from "./campaign.js";
export type { Rule } from "./check/rules.js";
export { ChaosFailure } from "./failure.js";
export type { Fault, FaultKind, FaultPoint } from "./faults/kinds.js";
export { simulatedTopic } from "./ports/kafka.js";
export { REDIRECTION } from "./ports/starrocks.js";
export { type ChaosJob, type ChaosOptions, type ChaosSummary, simulateJobs } from "./simulation.js";
