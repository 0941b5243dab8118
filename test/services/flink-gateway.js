// Flink 1.20, its SQL Gateway and the official StarRocks connector, in one JVM on loopback. It needs Java 17 and Maven.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import * as connectorJ from "./connector-j.js";
import * as flink from "./flink.js";
import * as connector from "./starrocks-connector.js";
import { freePort } from "./support.js";

const PARTS = [flink, connector, connectorJ];

export const installed = () => PARTS.every((part) => part.installed());

export async function install() {
  for (const part of PARTS) if (!part.installed()) await part.install();
}

export async function start() {
  const folder = await mkdtemp(join(tmpdir(), "tailrace-flink-"));
  const port = await freePort();
  const options = [
    ...flink.JAVA_OPTIONS,
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    `-Djava.io.tmpdir=${folder}`,
    // Far from UTC, so that a result that depends on the cluster's zone shows.
    "-Duser.timezone=Asia/Tokyo",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
  ];
  const classPath = [flink.classPath(), connector.jar, connectorJ.jar].join(delimiter);
  const program = fileURLToPath(new URL("FlinkGateway.java", import.meta.url));
  const server = spawn("java", [...options, "-cp", classPath, program, String(port)], {
    cwd: folder,
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });
  const ended = once(server, "close").finally(() => rm(folder, { recursive: true, force: true }));
  let log = "";
  server.stderr.on("data", (text) => {
    log = (log + text).slice(-4000);
  });
  await new Promise((resolve, reject) => {
    server.stdout.on("data", (text) => text.includes("ready") && resolve());
    ended.then(() => reject(new Error(`Flink did not start:\n${log}`)), reject);
  });
  return {
    address: `127.0.0.1:${port}`,
    url: `http://127.0.0.1:${port}`,
    async stop() {
      server.kill("SIGKILL");
      await ended;
    },
  };
}
