// workloads/dedup.sql in the TypeScript API.
import { defineJob } from "tailrace";
import { eventsOf, nowhere } from "./shop.js";

export default defineJob("dedup", (job) => {
  eventsOf(job)
    .keyBy((event) => event.event_id)
    .deduplicate()
    .to(nowhere);
});
