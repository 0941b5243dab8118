import { defineJob, generate, starrocks, valueState } from "tailrace";

export const KEYS = 1000;

/** Numbered rows go to a Duplicate Key table, and running totals to a Primary Key table. */
export default defineJob("numbers", (job) => {
  const { count, rate, upgraded, ...connection } = job.settings;
  const table = (name) => starrocks({ database: "d", table: name, "sink.retry.outage-timeout-ms": 100, ...connection });
  let numbers = job.from(generate((n) => ({ n }), { count: Number(count), rate: rate && Number(rate) }));
  if (upgraded) numbers = numbers.filter(({ n }) => n >= 0);
  const total = upgraded
    ? valueState({ initial: { total: 0, seen: 0 }, version: 2, migrate: ([total, seen]) => ({ total, seen }) })
    : valueState({ initial: [0, 0] });
  numbers.to(table("numbers"), { id: "numbers" });
  numbers
    .keyBy(({ n }) => n % KEYS)
    .process({
      id: "running",
      state: { total },
      onRecord({ n }, { key, state }) {
        const [sum, seen] = Object.values(state.total.get());
        state.total.set(upgraded ? { total: sum + n, seen: seen + 1 } : [sum + n, seen + 1]);
        return [{ k: key, total: sum + n, seen: seen + 1 }];
      },
    })
    .to(table("totals"), { id: "totals" });
});
