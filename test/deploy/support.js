import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { inRepo } from "../support/cli.js";

export const manifest = (name) =>
  parseAllDocuments(readFileSync(inRepo(`deploy/kubernetes/${name}.yaml`), "utf8")).map((one) => one.toJS());

export const containerOf = (name) => manifest(name)[0].spec.template.spec.containers[0];

/** The container's arguments, with the script at `script`, and other values for the flags in `instead`. */
export function argumentsOf(name, script, instead = {}) {
  const [command, , ...flags] = containerOf(name).args;
  const replaced = flags.map((flag) =>
    flag.replace(/^(.*?)=(.*)/, (_, key, value) => `${key}=${instead[key] ?? value}`),
  );
  return [command, script, ...replaced];
}
