import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";

export const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A folder outside the checkout, which goes when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "tailrace-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts a program, which ends with the test at the latest. `ended` gives its status and output. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => resolve({ status, signal, ...output }));
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await ended;
  });
  const printed = (pattern) =>
    vi.waitUntil(
      () => {
        const found = pattern.exec(output.stdout + output.stderr);
        if (!found && child.exitCode !== null)
          throw new Error(`It ended without printing ${pattern}:\n${output.stderr}`);
        return found;
      },
      { timeout: 100_000 },
    );
  return { child, output, ended, printed };
}

export function tailrace(args, { nodeFlags = [], ...options } = {}) {
  return start(process.execPath, [...nodeFlags, inRepo("bin/tailrace.js"), ...args], options);
}

/** Waits for a program that must exit with 0. */
export async function succeeds({ ended }) {
  const result = await ended;
  if (result.status !== 0)
    throw new Error(`It exited with ${result.status ?? result.signal}:\n${result.stderr}${result.stdout}`);
  return result;
}

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
