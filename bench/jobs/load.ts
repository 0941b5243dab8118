import { defineJob } from "tailrace";
import { isWanted, reshaped } from "./reshape.js";
import { eventsOf, receiverOf } from "./shop.js";

export default defineJob("load", (job) => {
  eventsOf(job).filter(isWanted).map(reshaped).to(receiverOf(job, "events"));
});
