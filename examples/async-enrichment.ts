// Asks a slow service about each badly delayed flight, 50 at a time. Run: npx tailrace run examples/async-enrichment.ts
import { setTimeout } from "node:timers/promises";
import { defineJob } from "tailrace";
import { flights } from "./datasets.js";

const CITIES: Record<string, string> = { ATL: "Atlanta", DFW: "Dallas-Fort Worth", ORD: "Chicago" };

/** Stands for a call such as fetch(url, { signal }). */
async function cityOf(airport: string, signal: AbortSignal): Promise<string> {
  await setTimeout(5, undefined, { signal });
  if (!CITIES[airport]) throw new Error(`${airport} is not in the directory`);
  return CITIES[airport];
}

export default defineJob("delays-by-city", (job) => {
  job
    .from(flights())
    .filter((flight) => flight.delay > 180)
    .mapAsync(async (flight, { signal }) => ({ city: await cityOf(flight.origin, signal), delay: flight.delay }), {
      capacity: 50,
      timeout: "2s",
      retries: 1,
    })
    .print("found");
  job.deadLetters().print("failed");
});
