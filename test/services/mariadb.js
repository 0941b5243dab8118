// MariaDB, from Debian's packages. Installing it needs root.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { AS_ROOT, startServer } from "./mysql-server.js";
import { homeOf } from "./support.js";

const run = promisify(execFile);
const PROGRAM = "/usr/sbin/mariadbd";
const SMALL = { "innodb-log-file-size": "16M" };

export const installed = () => existsSync(PROGRAM) && existsSync("/usr/bin/mariadb-install-db");

export async function install() {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  await run("apt-get", ["update", "-qq"], { env });
  await run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", "mariadb-server"], { env });
}

const initialize = (folder) =>
  run("mariadb-install-db", [
    "--no-defaults",
    ...AS_ROOT,
    `--datadir=${folder}`,
    "--auth-root-authentication-method=normal",
    "--skip-test-db",
    `--innodb-log-file-size=${SMALL["innodb-log-file-size"]}`,
  ]);

/** `settings` are server options, without their dashes. */
export const start = ({ settings } = {}) =>
  startServer({
    program: PROGRAM,
    template: join(homeOf("mariadb"), "template"),
    initialize,
    settings: { ...SMALL, ...settings },
  });
