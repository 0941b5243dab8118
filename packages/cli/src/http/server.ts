import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { InvalidJobError, messageOf } from "#rows";
import type { JobHandle } from "#runtime";
import { info } from "../output/log.js";

/** What `--http` serves. It listens before the job starts, so that a taken port moves no data. */
export async function serveJob(port: number): Promise<{ attach(job: JobHandle): void; close(): Promise<void> }> {
  const server = createServer();
  await once(server.listen(port, "127.0.0.1"), "listening").catch((error: unknown) => {
    throw new InvalidJobError(`Can't listen on port ${port}: ${messageOf(error)}. Choose another with --http.`);
  });
  info(`Metrics are at http://127.0.0.1:${(server.address() as AddressInfo).port}/metrics`);
  return {
    attach(job) {
      server.on("request", async (request, response) => {
        if (request.url !== "/metrics") response.writeHead(404).end();
        else response.writeHead(200, { "content-type": "text/plain; version=0.0.4" }).end(await job.metrics());
      });
    },
    async close() {
      server.close().closeAllConnections();
    },
  };
}
