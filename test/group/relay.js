// Holds a network namespace open, and passes its loopback ports to Unix sockets in a folder.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";

export const relay = (target) =>
  createServer({ noDelay: true }, (near) => pipeline(near, connect({ ...target, noDelay: true }), near, () => {}));

if (process.argv[2] === "inside") {
  const [folder, ...ports] = process.argv.slice(3);
  execFileSync("ip", ["link", "set", "lo", "up"]);
  for (const port of ports)
    await once(relay({ path: join(folder, port) }).listen(Number(port), "127.0.0.1"), "listening");
  console.log("relaying");
}
