// MySQL, from conda-forge, with GTIDs on. Installing it needs micromamba.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { AS_ROOT, startServer } from "./mysql-server.js";
import { homeOf } from "./support.js";

const run = promisify(execFile);
const PREFIX = join(homeOf("mysql"), "env");
const PROGRAM = join(PREFIX, "bin", "mysqld");

export const installed = () => existsSync(PROGRAM);

export async function install() {
  await run("micromamba", ["create", "-y", "-q", "-p", PREFIX, "-c", "conda-forge", "mysql-server>=8.0"]);
}

const initialize = (folder) =>
  run(PROGRAM, ["--no-defaults", ...AS_ROOT, "--initialize-insecure", "--skip-log-bin", `--datadir=${folder}`]);

/** `settings` are server options, without their dashes. */
export const start = ({ settings } = {}) =>
  startServer({
    program: PROGRAM,
    template: join(homeOf("mysql"), "template"),
    initialize,
    settings: { "gtid-mode": "ON", "enforce-gtid-consistency": "ON", "loose-mysqlx": "OFF", ...settings },
  });
