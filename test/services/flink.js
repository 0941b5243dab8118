// Apache Flink's libraries, from Maven Central. They need Java 17 and Maven. A user starts Flink inside its own JVM.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { homeOf } from "./support.js";

/** The newest release that the official StarRocks connector runs on. */
export const VERSION = "1.20.1";
/** The release whose answers the SQL cases hold. */
export const SQL_VERSION = "2.2.0";

const MODULES = [
  "clients",
  "connector-base",
  "connector-datagen",
  "connector-files",
  "csv",
  "json",
  "sql-gateway",
  "statebackend-rocksdb",
  "table-api-java-bridge",
  "table-planner-loader",
  "table-runtime",
];
const OPENED_PACKAGES = ["lang", "util", "time", "nio", "net", "io", "util.concurrent", "util.concurrent.atomic"];

/** What Java 17 needs to run Flink. */
export const JAVA_OPTIONS = OPENED_PACKAGES.map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`);

/** The folder of jars, which stands in for the `lib` of a Flink distribution. */
export const libraryFolder = (version = VERSION) => join(homeOf("flink"), version, "lib");
export const classPath = (version = VERSION) => join(libraryFolder(version), "*");

export const installed = () => [VERSION, SQL_VERSION].every((version) => existsSync(libraryFolder(version)));

export async function install() {
  for (const version of [SQL_VERSION, VERSION]) if (!existsSync(libraryFolder(version))) await download(version);
}

async function download(version) {
  const home = join(homeOf("flink"), version);
  const dependencies = [
    ...MODULES.map((name) => ["org.apache.flink", `flink-${name}`, version]),
    ["org.slf4j", "slf4j-simple", "1.7.36"],
  ].map(
    ([group, name, release]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${release}</version></dependency>`,
  );
  await mkdir(home, { recursive: true });
  await writeFile(
    join(home, "pom.xml"),
    `<project><modelVersion>4.0.0</modelVersion><groupId>local</groupId><artifactId>flink</artifactId>
     <version>1</version><dependencies>${dependencies.join("")}</dependencies></project>`,
  );
  const copy = ["dependency:copy-dependencies", "-DoutputDirectory=partial", "-DincludeScope=runtime"];
  await promisify(execFile)("mvn", ["-B", "-q", ...copy], {
    cwd: home,
    env: { ...process.env, MAVEN_OPTS: `${process.env.MAVEN_OPTS ?? ""} -XX:TieredStopAtLevel=1 -XX:+UseSerialGC` },
  });
  await rename(join(home, "partial"), libraryFolder(version));
}
