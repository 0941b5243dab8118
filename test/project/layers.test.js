import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { expect, test } from "vitest";
import { inRepo } from "../support/cli.js";

const CONNECTOR = ["runtime", "rows"];
const BELOW_CHAOS = ["sql", "cdc", "sink-starrocks", "kafka", "files", "runtime", "state", "rows", "sandbox"];
const MAY_IMPORT = {
  cli: ["api", "chaos", ...BELOW_CHAOS],
  api: ["chaos", ...BELOW_CHAOS],
  chaos: BELOW_CHAOS,
  sql: CONNECTOR,
  cdc: [...CONNECTOR, "sql"],
  "sink-starrocks": CONNECTOR,
  kafka: CONNECTOR,
  files: CONNECTOR,
  runtime: ["state", "rows"],
  state: ["rows"],
  rows: [],
  sandbox: [],
};

function importsUnder(folder) {
  const names = readdirSync(folder, { recursive: true }).filter(
    (name) => /\.[jt]s$/.test(name) && !name.includes("node_modules"),
  );
  return names.flatMap((name) => {
    const found = readFileSync(join(folder, name), "utf8").matchAll(/(?:\bfrom|\bimport\(?) ?"([.#@][^"]*)"/g);
    return [...found].map(([, specifier]) => ({ file: join(folder, name), specifier }));
  });
}

function packageOf({ file, specifier }) {
  if (!specifier.startsWith(".")) return /^(?:#|@tailrace\/)([^/]+)/.exec(specifier)?.[1];
  return /^packages\/([^/]+)/.exec(relative(inRepo(""), resolve(dirname(file), specifier)))?.[1];
}

test.each(readdirSync(inRepo("packages")))("%s imports only what is below it", (name) => {
  const imports = importsUnder(inRepo(`packages/${name}/src`));
  const allowed = [undefined, name, ...MAY_IMPORT[name]];
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter((found) => !allowed.includes(packageOf(found)))).toEqual([]);
});

test("examples use only the public exports", () => {
  expect(importsUnder(inRepo("examples")).filter(packageOf)).toEqual([]);
});
