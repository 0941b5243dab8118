import { defineJob, generate } from "tailrace";
import { receiverOf } from "./shop.js";

/** Each row carries the time at which it was due, so a source that falls behind can't hide its delay. */
export default defineJob("paced", (job) => {
  const count = Number(job.settings.count);
  const rate = job.settings.rate ? Number(job.settings.rate) : undefined;
  let started: number | undefined;
  const event = (id: number) => {
    started ??= Date.now();
    const due = started + (rate ? Math.floor((id * 1000) / rate) : 0);
    return { due_at: due, id, user_id: id % 1000, url: `/p/${id % 9973}?src=search` };
  };
  job.from(generate(event, { count, rate })).to(receiverOf(job, "paced"));
});
