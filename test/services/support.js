import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

/** Where a service is installed. Git ignores it. */
export const homeOf = (name) => fileURLToPath(new URL(`../../.services/${name}`, import.meta.url));

export function freePort() {
  return new Promise((resolve, reject) => {
    const server = createServer().on("error", reject);
    server.listen(0, "127.0.0.1", () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    });
  });
}

/** For `describe.skipIf`: true, with a notice, when a suite's program isn't there. */
export function missing(name, service) {
  if (service.installed()) return false;
  console.warn(`Skipping the suites that need ${name}. To install it: node test/services/run.js install ${name}`);
  return true;
}
