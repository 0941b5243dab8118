// Loaded before a measured program, to print what the whole process used.
if (require("node:worker_threads").isMainThread) {
  process.on("exit", () => {
    const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
    const usage = { cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, megabytes: maxRSS / 1024 };
    require("node:fs").writeSync(2, `\nUSAGE ${JSON.stringify(usage)}\n`);
  });
}
