import type { Command } from "commander";
import { keyValues, portNumber, repeated, wholeNumber } from "../jobs/flags.js";
import { info } from "../output/log.js";
import { onStopSignal } from "../signals.js";

interface SandboxFlags {
  readonly data: string;
  readonly httpPort: number;
  readonly queryPort: number;
  readonly bePort: number;
  readonly frontends?: number;
  readonly serverVersion?: string;
  readonly set?: readonly string[];
}

const EXAMPLES = `
Examples:
  tailrace sandbox
  tailrace sandbox --data ./tables --server-version 2.5 --set max_running_txn_num_per_db=10
  mysql -h 127.0.0.1 -P 9030 -u root`;

async function serve({ set, serverVersion, ...flags }: SandboxFlags): Promise<void> {
  const { startSandbox } = await import("#sandbox");
  const sandbox = await startSandbox({ ...flags, version: serverVersion, config: keyValues(set) });
  const stopped = new Promise<void>((resolve) => onStopSignal("Closing the sandbox.", resolve));
  info(`The sandbox is ready, with its tables in ${flags.data}. The user is root, with no password.`);
  info(`load-url: ${sandbox.loadUrl}\njdbc-url: ${sandbox.jdbcUrl}`);
  await stopped;
  await sandbox.close();
}

export function register(program: Command): void {
  program
    .command("sandbox")
    .description("Run a local stand-in for StarRocks, on loopback only.")
    .option("--data <folder>", "where its tables are kept", ".tailrace/.sandbox")
    .option("--http-port <port>", "the frontend's HTTP port", portNumber, 8030)
    .option("--query-port <port>", "the frontend's MySQL port", portNumber, 9030)
    .option("--be-port <port>", "the backend's HTTP port", portNumber, 8040)
    .option("--frontends <n>", "how many frontends; the others take free ports", wholeNumber)
    .option("--server-version <version>", "the release to behave as, such as 2.5 or 4.0")
    .option("--set <key=value>", "a server setting; may be repeated", repeated)
    .addHelpText("after", EXAMPLES)
    .action(serve);
}
