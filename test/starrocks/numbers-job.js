// A job for the command line. Its settings are the sink's options as JSON, and how many rows to make how fast.
import { defineJob, generate, starrocks, t } from "tailrace";

export default defineJob("numbers", (job) => {
  const { sink, count = "10", rate, width = "0" } = job.settings;
  const options = JSON.parse(sink);
  const note = "x".repeat(Number(width));
  const numbers = job.from(
    generate((id) => ({ id, note }), {
      count: Number(count),
      rate: rate && Number(rate),
      schema: t.row({ id: t.int(), note: t.string() }),
    }),
  );
  numbers.to(starrocks(options));
});
