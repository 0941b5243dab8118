import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { InvalidJobError } from "#rows";
import { register as chaos } from "./commands/chaos.js";
import { register as control } from "./commands/control.js";
import { register as doctor } from "./commands/doctor.js";
import { register as init } from "./commands/init.js";
import { register as inspect } from "./commands/inspect.js";
import { register as run } from "./commands/run.js";
import { register as sandbox } from "./commands/sandbox.js";
import { register as sql } from "./commands/sql.js";
import { register as verify } from "./commands/verify.js";
import { reportFailure } from "./output/log.js";

const COMMANDS = [init, run, sql, sandbox, control, inspect, doctor, chaos, verify];

const EXAMPLES = `
Examples:
  tailrace init my-job
  tailrace run job.ts --sandbox --http 8080
  tailrace run orders.sql
  tailrace help run`;

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  return error instanceof InvalidJobError ? 2 : 1;
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write("", resolve));
}

export async function main(argv: readonly string[]): Promise<never> {
  const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };
  const program = new Command("tailrace")
    .description("An exactly-once stream processor that loads StarRocks.")
    .version(version)
    .addHelpText("after", EXAMPLES)
    .showHelpAfterError("Add --help to see the options.")
    .exitOverride();
  for (const register of COMMANDS) register(program);
  // A reader that has left, as `head` does, fails the write that finds out, and needs no crash as well.
  process.stdout.on("error", () => {});
  try {
    await program.parseAsync(argv);
  } catch (error) {
    process.exitCode = exitStatusOf(error);
    if (!(error instanceof CommanderError)) reportFailure(error);
  }
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  // A job's own code may have left timers or sockets open.
  return process.exit();
}
