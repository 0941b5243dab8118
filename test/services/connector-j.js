// MySQL's JDBC driver, from Maven Central. It needs Java 17 and Maven.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { homeOf } from "./support.js";

const VERSION = "8.0.33";

export const jar = join(homeOf("connector-j"), `mysql-connector-j-${VERSION}.jar`);
export const installed = () => existsSync(jar);

export async function install() {
  const cwd = homeOf("connector-j");
  await mkdir(cwd, { recursive: true });
  const copy = ["dependency:copy", `-Dartifact=com.mysql:mysql-connector-j:${VERSION}`, "-DoutputDirectory=."];
  await promisify(execFile)("mvn", ["-B", "-q", ...copy], { cwd });
}
