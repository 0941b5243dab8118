import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { homeOf } from "./support.js";

/** A service that is one jar from Maven Central, named as `group:artifact:version`. */
export function mavenJar(service, artifact) {
  const cwd = homeOf(service);
  const jar = join(cwd, `${artifact.split(":").slice(1).join("-")}.jar`);
  async function install() {
    await mkdir(cwd, { recursive: true });
    await promisify(execFile)("mvn", ["-B", "-q", "dependency:copy", `-Dartifact=${artifact}`, "-DoutputDirectory=."], {
      cwd,
    });
  }
  return { jar, installed: () => existsSync(jar), install };
}
