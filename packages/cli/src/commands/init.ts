import type { Command } from "commander";
import type { InitFlags } from "../init/main.js";
import { repeated } from "../jobs/flags.js";

const EXAMPLES = `
Examples:
  tailrace init my-job
  tailrace init orders --table shop.orders --jdbc-url jdbc:mysql://fe1:9030 --username loader
  tailrace init flights --sample flights.csv --table travel.flights --primary-key id

The password comes from STARROCKS_PASSWORD. No file is ever overwritten.`;

export function register(program: Command): void {
  program
    .command("init")
    .description("Make a project with a job and its test.")
    .argument("[folder]", "where to make it", ".")
    .option("--table <database.table>", "take the row type from this StarRocks table; with --sample, name the new one")
    .option("--sample <file>", "take the columns from a CSV or JSON file, and write Flink's and StarRocks' DDL")
    .option("--primary-key <column>", "a key column of the new table; may be repeated", repeated)
    .option("--jdbc-url <url>", "StarRocks' query port (default: jdbc:mysql://127.0.0.1:9030)")
    .option("--load-url <address>", "StarRocks' HTTP port (default: port 8030 of the same host)")
    .option("--username <name>", "the account (default: root)")
    .option("--tailrace <path>", "the checkout or tarball to depend on (default: where this copy came from)")
    .addHelpText("after", EXAMPLES)
    .action(async (folder: string, flags: InitFlags) => (await import("../init/main.js")).init(folder, flags));
}
