// Numbers without end. Each goes into a log with its key's running count, and that count into a keyed table.
//   node job.js STATE LOAD_URL JDBC_URL KEYS
import { defineJob, generate, runJob, starrocks, valueState } from "tailrace";

const [state, loadUrl, jdbcUrl, keys] = process.argv.slice(2);

const soak = defineJob("soak", (job) => {
  const counted = job
    .from(
      generate((id) => ({ id, k: id % Number(keys) }), { rate: 200 }),
      { id: "numbers" },
    )
    .keyBy(({ k }) => k)
    .process({
      id: "counts",
      state: { count: valueState({ initial: 0 }) },
      onRecord: (row, { state }) => [{ ...row, n: state.count.update((count) => count + 1) }],
    });
  for (const table of ["log", "latest"]) counted.to(starrocks({ loadUrl, jdbcUrl, database: "soak", table }));
});

const handle = runJob(soak, { state, checkpointInterval: "500ms" });
process.on("SIGTERM", () => void handle.stop().catch(() => {}));
// The killer counts from the first output. A third of the processes can die during recovery, and the others commit
// first, so that the job gets on however slow the machine is.
handle.once(process.pid % 3 === 0 ? "start" : "commit", () => console.error("Ready to be killed."));
await handle.done;
