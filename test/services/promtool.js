// Prometheus' checker, unpacked from Debian's package, since installing that would start a server.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { homeOf } from "./support.js";

const HOME = homeOf("promtool");
export const PROGRAM = join(HOME, "usr/bin/promtool");

export const installed = () => existsSync(PROGRAM);

export function install() {
  mkdirSync(HOME, { recursive: true });
  const run = (command, ...args) => execFileSync(command, args, { cwd: HOME });
  try {
    run("apt-get", "download", "prometheus");
  } catch {
    run("apt-get", "update", "-qq");
    run("apt-get", "download", "prometheus");
  }
  const archive = readdirSync(HOME).find((name) => name.endsWith(".deb"));
  run("dpkg-deb", "--extract", archive, ".");
}
