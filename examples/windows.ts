// Each airport's departures by day, in event time. Run: npx tailrace run examples/windows.ts
import { average, count, countDistinct, defineJob, tumbling } from "tailrace";
import { departureOf, flights } from "./datasets.js";

export default defineJob("daily-departures", (job) => {
  job
    .from(flights())
    .withWatermarks(departureOf, { outOfOrder: "5m" })
    .keyBy((flight) => flight.origin)
    .window(tumbling("1d"))
    .aggregate(
      {
        departures: count(),
        destinations: countDistinct((flight) => flight.destination),
        meanDelay: average((flight) => flight.delay),
      },
      { id: "daily" },
    )
    .print();
});
