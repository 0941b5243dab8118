import { once } from "node:events";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { inRepo, scratch, start, succeeds } from "../support/cli.js";
import { relay } from "./relay.js";

/** A network namespace that reaches only the given loopback ports of this one, and has its own firewall. */
export async function machine(ports) {
  const folder = scratch();
  for (const port of ports) {
    const server = relay({ host: "127.0.0.1", port }).listen(join(folder, String(port)));
    await once(server, "listening");
    onTestFinished(() => void server.close());
  }
  const holder = start("unshare", [
    "--net",
    process.execPath,
    inRepo("test/group/relay.js"),
    "inside",
    folder,
    ...ports,
  ]);
  await holder.printed(/relaying/);
  const inside = (command, args, options) =>
    start("nsenter", ["--target", holder.child.pid, "--net", command, ...args], options);
  const nft = (rules) => succeeds(inside("nft", [rules]));
  return {
    tailrace: (args, options) => inside(process.execPath, [inRepo("bin/tailrace.js"), ...args], options),
    cutOff: (port) =>
      nft(
        `add table inet cut; add chain inet cut packets { type filter hook input priority 0; }; add rule inet cut packets tcp dport ${port} drop`,
      ),
    reconnect: () => nft("delete table inet cut"),
  };
}
