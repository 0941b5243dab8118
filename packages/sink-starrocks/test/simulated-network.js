// The sink's network service on the sandbox's socket-free core, in virtual time.
import { compressFrameSync } from "lz4-napi";
import { memoryHost } from "../../runtime/dist/index.js";
import { Cluster, ConnectionLost, SqlError } from "../../sandbox/dist/index.js";
import { NetworkError, QueryError } from "../dist/index.js";

export const ADDRESSES = { loadUrl: "frontend-0:1;frontend-1:1", jdbcUrl: "jdbc:mysql://frontend-0:2" };

export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let word = Math.imul(state ^ (state >>> 15), state | 1);
    word ^= word + Math.imul(word ^ (word >>> 7), word | 61);
    return ((word ^ (word >>> 14)) >>> 0) / 2 ** 32;
  };
}

class VirtualClock {
  time = Date.UTC(2030, 0, 1);
  timers = [];
  now = () => this.time;
  yield = () => this.sleep(0);
  sleep = (ms) => new Promise((resolve) => this.after(ms, resolve));

  after(ms, callback) {
    const timer = { at: this.time + Math.max(0, ms), callback };
    this.timers.splice(this.timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return () => {
      this.timers = this.timers.filter((other) => other !== timer);
    };
  }

  /** Moves time on, whenever nothing else can run, until the promise settles or a simulated day has passed. */
  async run(promise) {
    let settled = false;
    const result = promise.finally(() => {
      settled = true;
    });
    result.catch(() => {});
    for (const deadline = this.time + 86_400_000; ; ) {
      await new Promise(setImmediate);
      if (settled) return result;
      const timer = this.timers.shift();
      if (!timer || timer.at > deadline) throw new Error("The job is stuck.");
      this.time = Math.max(this.time, timer.at);
      timer.callback();
    }
  }
}

/** `world.meddle(request, deliver)` stands between the sink and each hop, and `world.meddleRows` each query. */
export async function simulate(seed, options) {
  const random = seeded(seed);
  const clock = new VirtualClock();
  const origin = (node, index) => `http://${node}-${index}:1`;
  const world = { random, clock, skew: 0, meddle: (_request, deliver) => deliver(), meddleRows: (rows) => rows };
  const environment = { now: () => clock.now() + world.skew, random, sleep: clock.sleep, origin };
  const cluster = await Cluster.open({ frontends: 2, backends: 2, recordCommits: true, ...options }, environment);

  /** With `brokenAt`, only that share of the body arrives. */
  async function deliver({ method, url, headers }, body, brokenAt) {
    const { hostname, pathname, search } = new URL(url);
    const [node, index] = hostname.split("-");
    if (!cluster.site.alive[node]?.[index]) throw new NetworkError("connect ECONNREFUSED", false);
    const bytes = Object.entries(headers).map(([name, value]) => [name, Buffer.from(value).toString("latin1")]);
    const sent = { ...Object.fromEntries(bytes), "content-length": String(body.length) };
    try {
      let reply = await cluster.begin({ node, index: Number(index), method, url: pathname + search, headers: sent });
      if ("finish" in reply && brokenAt !== undefined) {
        await reply.abandon(body.subarray(0, Math.floor(body.length * brokenAt)));
        throw new ConnectionLost();
      }
      if ("finish" in reply) reply = await reply.finish(body);
      return { status: reply.status, location: reply.headers.location ?? reply.headers.Location, body: reply.body };
    } catch (error) {
      throw error instanceof ConnectionLost ? new NetworkError("socket hang up", true) : error;
    }
  }

  const network = {
    async request(request) {
      const chunks = [];
      for await (const chunk of request.body?.chunks() ?? []) chunks.push(Buffer.from(chunk));
      request.signal.throwIfAborted();
      await clock.sleep(random() * 10);
      const response = await world.meddle(request, (brokenAt) => deliver(request, Buffer.concat(chunks), brokenAt));
      request.signal.throwIfAborted();
      return response;
    },
    connect: async (login) => ({
      async *query(sql) {
        const rows = await cluster.query(sql, login).catch((error) => {
          throw error instanceof SqlError ? new QueryError(error.message, error.errno ?? 1064) : error;
        });
        const asText = (row) =>
          Object.entries(row).map(([name, value]) => [name, value === null ? null : String(value)]);
        yield world.meddleRows(rows.map((row) => Object.fromEntries(asText(row))));
      },
      close() {},
    }),
  };
  const host = {
    ...memoryHost(clock),
    random,
    service: () => network,
    compress: async (bytes) => compressFrameSync(bytes, { contentChecksum: true }),
    link: (receive) => (message) => void clock.after(0, () => receive(message)),
  };
  return Object.assign(world, { cluster, host });
}
