import type { Operator } from "../contracts/operator.js";
import type { Source } from "../contracts/source.js";

const LOOK_EVERY = 100;

/** Holds one source's rows back while the group is paused, and shows in the checkpoint that it does. */
export class Valve {
  /** Batches that have passed the valve and that the job has not taken yet. */
  private passing = 0;

  constructor(private readonly pauseId: () => string | undefined) {}

  around(source: Source<unknown>): Source<unknown> {
    const valve = this;
    return {
      ...source,
      async *read(split, position, context) {
        let passed = position;
        for await (const batch of source.read(split, position, context)) {
          while (valve.pauseId() !== undefined) {
            yield { rows: [], position: passed, holdingBack: true };
            await context.sleep(LOOK_EVERY);
          }
          passed = batch.position;
          valve.passing++;
          try {
            yield batch;
          } finally {
            valve.passing--;
          }
        }
      },
    };
  }

  /** Its state is the id of a pause during which no further row can come, if there is one. */
  witness(): Operator {
    return { process() {}, snapshot: () => (this.passing === 0 ? this.pauseId() : undefined) };
  }
}
