import { once } from "node:events";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { inspect } from "tailrace";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { succeeds } from "../support/cli.js";
import { runOrders, TOKEN } from "./support.js";

const MARKUP = `<img src=x onerror="window.ran=1"><b>'&amp;`;

let browser;
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
});
afterAll(() => browser?.close());

async function open(url, options) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.context().close());
  page.setDefaultTimeout(100_000);
  const [requests, faults] = [[], []];
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security|Trusted/i.test(line.text()) && faults.push(line.text()));
  await page.goto(url);
  const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
  return { page, requests, faults, shows };
}

test("it follows a job through a restart, a savepoint, a stall, a failure and the next run", async () => {
  const settings = { flags: ["--stall-timeout", "3s"], env: { ORDERS_MARK: MARKUP } };
  const job = await runOrders(settings);
  const { page, requests, faults, shows } = await open(job.url);

  await shows("#phase", "running");
  await shows("#graph h3", `orders${MARKUP}`);
  await shows("#graph [data-kind=source]", /Out[1-9][\d.]*K?\/s.*Backpressure\d+%/);
  await shows("#graph [aria-label^='revenue, after']", /Watermark(\S+ )?\d\d:\d\d:\d\d/);
  const { operators } = await (await fetch(`${job.url}/api/status`)).json();
  expect(await page.locator("#graph path").count()).toBe(operators.flatMap(({ inputs }) => inputs).length);
  await shows("#throughput .legend", /Read [1-9]/);
  await shows("#lag .legend", /Watermark behind the clock \d/);
  await shows("#checkpoints tr", / m?s/);
  await shows("#transactions tr", /committed\d+\d+ rows for shop\.revenue, prepared as /);
  await shows("#dead-letters li", `The price is below zero.${MARKUP}`);

  job.cause("fail");
  await shows("#errors li", `The shop did not answer.${MARKUP}`);
  await shows("#totals div", "Restarts1");
  await shows("#phase", "running");

  await shows("#savepoint[aria-disabled=false]");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await shows("#saved", "Wrote a savepoint to ");
  const savepoint = (await page.textContent("#saved")).replace("Wrote a savepoint to ", "");
  expect((await inspect(savepoint)).operators.map(({ id }) => id)).toContain("revenue");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowLeft");
  await shows("#throughput .legend", /at \d\d:\d\d:\d\d/);
  await page.selectOption("#lag-kind", "Commits");
  await shows("#lag .legend", "Since the last commit");

  job.cause("hang");
  await shows("#phase", "stalled");
  await shows("#trouble", "Nothing has been committed for");
  rmSync(join(job.cwd, "hang"));
  await shows("#phase", "running");

  job.cause("ruin");
  await shows("#phase", "failed");
  await shows("#trouble", `The shop has closed for good.${MARKUP}`);
  expect((await job.ended).status).toBe(1);
  expect(await page.evaluate(() => [window.ran, document.querySelectorAll("main img").length])).toEqual([undefined, 0]);

  rmSync(join(job.cwd, "ruin"));
  const next = await runOrders({ ...settings, cwd: job.cwd, http: job.port, flags: ["--fresh"] });
  await shows("#phase", "running");
  await shows("#checkpoints tr");
  next.child.kill("SIGTERM");
  await shows("#phase", "stopped");
  await succeeds(next);
  expect((await inspect(savepoint)).operators.length).toBeGreaterThan(0);
  expect(requests.filter((url) => !url.startsWith(`${job.url}/`))).toEqual([]);
  expect(faults).toEqual([]);
});

test("behind a token it works on a narrow, dark screen, and tells when the job is gone", async () => {
  const env = { TAILRACE_HTTP_TOKEN: TOKEN, ORDERS_MARK: "-".padEnd(200, "x") };
  const job = await runOrders({ env, flags: ["--savepoint-dir", "kept"] });
  const screen = { viewport: { width: 360, height: 740 }, colorScheme: "dark" };
  const { page, faults, shows } = await open(job.url, {
    ...screen,
    httpCredentials: { username: "", password: TOKEN },
  });
  await shows("#dead-letters li");
  await page.click("#savepoint");
  await shows("#saved", join(job.cwd, "kept"));
  expect(readdirSync(join(job.cwd, "kept"))).toHaveLength(1);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  expect(await page.content()).not.toContain(TOKEN);
  job.child.kill("SIGKILL");
  await shows("#phase", "unreachable");
  await shows("#savepoint[aria-disabled=true]");
  expect(faults).toEqual([]);
});

test("another site's page can't read it, frame it or take a savepoint", async () => {
  const job = await runOrders();
  const site = createServer((_, response) => {
    response.writeHead(200, { "content-type": "text/html" }).end(`<iframe src="${job.url}/"></iframe>`);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => site.close().closeAllConnections());
  const { page } = await open(`http://127.0.0.1:${site.address().port}`);
  const outcomes = await page.evaluate(async (url) => {
    const post = { method: "POST", body: "{}", headers: { "content-type": "application/json" } };
    const tries = [["status"], ["savepoints", post], ["savepoints", { ...post, mode: "no-cors" }]];
    const settled = await Promise.allSettled(tries.map(([path, options]) => fetch(`${url}/api/${path}`, options)));
    return settled.map(({ status }) => status);
  }, job.url);
  expect(outcomes).toEqual(["rejected", "rejected", "rejected"]);
  expect(await page.frames()[1].locator("#savepoint").count()).toBe(0);
  expect(existsSync(join(job.cwd, "state/savepoints"))).toBe(false);
});
