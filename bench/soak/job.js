// Numbers without end. Each goes into a log with its key's running count, and that count into a keyed table.
import { defineJob, generate, starrocks, valueState } from "tailrace";

export const KEYS = 100;

export default defineJob("soak", (job) => {
  const counted = job
    .from(
      generate((id) => ({ id, k: id % KEYS }), { rate: 200 }),
      { id: "numbers" },
    )
    .keyBy(({ k }) => k)
    .process({
      id: "counts",
      state: { count: valueState({ initial: 0 }) },
      onRecord: (row, { state }) => [{ ...row, n: state.count.update((count) => count + 1) }],
    });
  const { loadUrl, jdbcUrl } = job.settings;
  for (const table of ["log", "latest"]) counted.to(starrocks({ loadUrl, jdbcUrl, database: "soak", table }));
});
