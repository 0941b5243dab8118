import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import * as service from "../../../test/services/s3.js";
import { nodeStateHost } from "../dist/index.js";

let s3;
let made = 0;
beforeAll(async () => {
  s3 = await service.start();
});
afterAll(() => s3?.stop());
afterEach(() => vi.unstubAllEnvs());

function open(env = {}, location = `s3://${s3.bucket}/a job & more/${++made}`) {
  for (const [name, value] of Object.entries({ ...s3.env, ...env })) vi.stubEnv(name, value);
  return nodeStateHost.openStorage(location);
}

async function write(storage, name, ...chunks) {
  const file = await storage.create(name);
  for (const chunk of chunks) await file.append(chunk);
  await file.finish();
}

/** Passes requests on to the server. `meddle(request)` may answer "lose the reply", a status, or nothing. */
async function proxy(meddle) {
  const server = createServer((incoming, outgoing) => {
    const fault = meddle(incoming);
    if (typeof fault === "number") return void outgoing.writeHead(fault).end();
    const { method, headers, url } = incoming;
    const onward = request(`http://${s3.address}${url}`, { method, headers }, (reply) => {
      if (fault) outgoing.destroy();
      else reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers));
    });
    incoming.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}` };
}

test("files of any size are written, read in ranges, listed and removed", async () => {
  const storage = open();
  const large = [17, 17, 1].map((megabytes) => randomBytes(megabytes << 20));
  await write(storage, "state/large", ...large);
  await write(storage, "state/empty");
  await write(storage, "state/inner/small", Buffer.from("abc"));
  expect((await storage.read("state/large")).equals(Buffer.concat(large))).toBe(true);
  expect(await storage.read("state/inner/small", { offset: 1, length: 2 })).toEqual(Buffer.from("bc"));
  await expect(storage.read("state/inner/small", { offset: 1, length: 3 })).rejects.toThrow("shorter");
  expect(await storage.list("state")).toEqual(["state/empty", "state/large"]);
  for (const _ of [1, 2]) await storage.remove("state/large");
  await expect(storage.read("state/large")).rejects.toThrow("state/large is missing");
  expect(await storage.list("nothing")).toEqual([]);
});

test("a listing goes past its first page", async () => {
  const storage = open();
  const names = Array.from({ length: 1010 }, (_, index) => `spool/${index}`).sort();
  for (let at = 0; at < names.length; at += 50)
    await Promise.all(names.slice(at, at + 50).map((name) => write(storage, name)));
  expect(await storage.list("spool")).toEqual(names);
});

test("of writers that race for the head, one wins", async () => {
  const storage = open();
  await storage.lock();
  let tag;
  for (let round = 0; round < 20; round++) {
    const tags = await Promise.all(
      [1, 2, 3, 4].map((writer) => storage.swapHead(Buffer.from(`${round} ${writer}`), tag)),
    );
    expect(tags.filter(Boolean)).toHaveLength(1);
    tag = tags.find(Boolean);
    expect(await storage.readHead()).toEqual({ tag, bytes: Buffer.from(`${round} ${tags.indexOf(tag) + 1}`) });
  }
});

test("a write of the head whose reply is lost is read back, and busy answers are tried again", async () => {
  const faults = [503, "lose the reply"];
  const storage = open(await proxy(({ method }) => method === "PUT" && faults.shift()));
  const tag = await storage.swapHead(Buffer.from("mine"), undefined);
  expect(await storage.readHead()).toEqual({ tag, bytes: Buffer.from("mine") });
  faults.push("lose the reply");
  expect(await storage.swapHead(Buffer.from("late"), undefined)).toBeUndefined();
});

test("a store that ignores conditions is refused", async () => {
  const careless = createServer((incoming, outgoing) =>
    incoming.resume().on("end", () => outgoing.writeHead(200, { etag: '"1"' }).end()),
  );
  await once(careless.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => careless.close().closeAllConnections());
  await expect(open({ AWS_ENDPOINT_URL: `http://127.0.0.1:${careless.address().port}` }).lock()).rejects.toThrow(
    "doesn't honour If-Match",
  );
});

test("wrong keys and a missing bucket are named, and the secret is not", async () => {
  const refusal = await open({ AWS_SECRET_ACCESS_KEY: "hunter2" })
    .readHead()
    .catch((error) => error);
  expect([refusal.name, refusal.message]).toEqual([
    "PermanentError",
    expect.stringMatching(/^(?!.*hunter2).*AWS_SECRET_ACCESS_KEY/),
  ]);
  await expect(open({}, "s3://absent/job").readHead()).rejects.toThrow("Create the bucket");
  await expect(open({ AWS_ACCESS_KEY_ID: "" }).readHead()).rejects.toThrow("set AWS_ACCESS_KEY_ID");
});
