// A source that can be replayed, and a sink that commits by renaming a file.
// Run: npx tailrace run examples/custom-connectors.ts --set folder=squares
import { existsSync } from "node:fs";
import { mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { defineJob, PermanentError, type Sink, type Source, type Split } from "tailrace";

/** The position is the next number, so reading from it gives exactly the rows that follow. */
function numbers(limit: number): Source<number, Split, number> {
  return {
    name: "numbers",
    splits: () => [{ id: "all" }],
    async *read(_split, position = 0) {
      for (let next = position; next < limit; next += 100) {
        const rows = Array.from({ length: Math.min(100, limit - next) }, (_, offset) => next + offset);
        yield { rows, position: next + rows.length };
      }
    },
  };
}

async function sync(path: string, text?: string): Promise<void> {
  const file = await open(path, text === undefined ? "r" : "w");
  if (text !== undefined) await file.writeFile(text);
  await file.sync();
  await file.close();
}

/** The handle is a file's name. It is staged with a dot in front, and committed by dropping the dot. */
function textFiles(folder: string): Sink<string, string> {
  return {
    name: "text-files",
    target: folder,
    guarantee: "exactly-once",
    openWriter({ identity, epoch, worker }) {
      let text = "";
      return {
        write(rows) {
          text += `${rows.join("\n")}\n`;
        },
        async prepare(checkpoint) {
          if (text === "") return [];
          const name = `${identity}-${epoch}-${checkpoint}-${worker}.txt`;
          await sync(join(folder, `.${name}`), text);
          await sync(folder);
          text = "";
          return [{ handle: name }];
        },
      };
    },
    openCommitter: ({ identity }) => ({
      async recover(pending) {
        await mkdir(folder, { recursive: true });
        for (const name of await readdir(folder)) {
          if (name.startsWith(`.${identity}-`) && !pending.includes(name.slice(1))) await rm(join(folder, name));
        }
      },
      async commit({ handle }) {
        // After a crash the same commit is asked for again, so it must be safe to repeat.
        if (existsSync(join(folder, `.${handle}`))) await rename(join(folder, `.${handle}`), join(folder, handle));
        else if (!existsSync(join(folder, handle))) throw new PermanentError(`${handle} is gone from ${folder}.`);
        await sync(folder);
      },
    }),
  };
}

export default defineJob("squares", (job) => {
  job
    .from(numbers(1000))
    .map((number) => `${number} squared is ${number ** 2}`)
    .to(textFiles(job.settings.folder ?? "squares"));
});
