// Pairs each flight with those that fly its route back within six hours. Run: npx tailrace run examples/join.ts
import { defineJob } from "tailrace";
import { departureOf, flights } from "./datasets.js";

export default defineJob("round-trips", (job) => {
  const all = job.from(flights()).withWatermarks(departureOf);
  const outbound = all.keyBy((flight) => [flight.origin, flight.destination]);
  const inbound = all.keyBy((flight) => [flight.destination, flight.origin]);
  outbound
    .intervalJoin(inbound, { before: 0, after: "6h", id: "returns" }, (out, back) => ({
      route: `${out.origin}-${out.destination}`,
      out: out.date,
      back: back.date,
    }))
    .print();
});
