import { info } from "./output/log.js";

/** The first SIGINT or SIGTERM calls `stop`, and a second ends the process at once. */
export function onStopSignal(notice: string, stop: () => void): void {
  let asked = false;
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.on(signal, () => {
      if (asked) process.exit(1);
      asked = true;
      info(notice);
      stop();
    });
  }
}
