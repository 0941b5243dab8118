import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export const traceOf = (...causes) =>
  causes
    .map((cause) => `org.apache.flink.SomeException: ${cause}\n\tat a.B.c(B.java:1)\n\t... 7 more\n`)
    .join("Caused by: ");

export const refusal = (...causes) => ({
  status: 500,
  body: {
    errors: [
      "Internal server error.",
      `<Exception on server side:\n${traceOf("Failed to fetchResults.", ...causes)}\nEnd of exception on server side>`,
    ],
  },
});

/**
 * A SQL Gateway and its JobManager, on one port. Each look at a job takes the next of its `states`, and the last stays.
 * `fault` sees every request, and may give a reply in its place, or "drop". A result's request has its `statement`.
 */
export async function mockGateway({ states = () => ["FINISHED"], fault, version = "1.20.1", config, cause } = {}) {
  const [requests, sent, jobs, operations] = [[], [], [], []];
  const sessions = new Set();
  let opened = 0;

  function execute(statement) {
    const [, stopped, savepoint] = /^STOP JOB '(\w+)'( WITH SAVEPOINT)?$/.exec(statement) ?? [];
    if (stopped) {
      jobs.find(({ id }) => id === stopped).states = [savepoint ? "FINISHED" : "CANCELED"];
      return { rows: [[savepoint ? "s3://bucket/savepoint-1" : "OK"]] };
    }
    if (statement === "SHOW JOBS") {
      for (const job of jobs) job.state = job.states.length > 1 ? job.states.shift() : job.states[0];
      return { rows: jobs.filter(({ state }) => state).map(({ id, state }) => [id, "job", state, "2024-01-01"]) };
    }
    if (!/^(INSERT|EXECUTE)/.test(statement)) return { rows: [[statement.startsWith("SHOW") ? "listed" : "OK"]] };
    const id = String(jobs.length + 1).repeat(32);
    jobs.push({ id, states: states(jobs.length), before: jobs.map(({ state }) => state) });
    return { jobID: id, rows: [[id]] };
  }

  function answer({ method, url, body }, operation) {
    const [, , , session, part, , , token] = url.split("/");
    if (url === "/v1/info") return { body: { productName: "Apache Flink", version } };
    if (url.startsWith("/jobs/"))
      return { body: { exceptionHistory: { entries: cause ? [{ stacktrace: cause }] : [] } } };
    if (url === "/v1/sessions") return { body: { sessionHandle: [...sessions.add(`s${++opened}`)].at(-1) } };
    if (!sessions.has(session)) return refusal(`Session '${session}' does not exist.`);
    if (method === "DELETE") return { body: { closed: part !== undefined || sessions.delete(session) } };
    if (!part) return { body: { properties: { "rest.address": "localhost", "rest.port": String(port), ...config } } };
    if (part === "statements") {
      if (body.statement !== "SHOW JOBS") sent.push(body);
      return { body: { operationHandle: String(operations.push({ statement: body.statement }) - 1) } };
    }
    if (token !== "0") return { body: { resultType: "EOS", results: { data: [] } } };
    if (operation.statement.startsWith("INSERT") && !operation.asked) {
      operation.asked = true;
      return { body: { resultType: "NOT_READY" } };
    }
    operation.result ??= execute(operation.statement);
    const { jobID, rows } = operation.result;
    return { body: { resultType: "PAYLOAD", jobID, results: { data: rows.map((fields) => ({ fields })) } } };
  }

  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const operation = operations[/operations\/(\d+)\/result/.exec(url)?.[1]];
    const body = JSON.parse((await text(incoming)) || "{}");
    const request = { method, url, headers, body, statement: operation?.statement };
    requests.push(request);
    const reply = fault?.(request, mock) || answer(request, operation);
    if (reply === "drop") return response.destroy();
    response.writeHead(reply.status ?? 200, reply.headers);
    response.end(typeof reply.body === "string" ? reply.body : JSON.stringify(reply.body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  const statements = () => sent.map(({ statement }) => statement);
  const mock = { url: `http://127.0.0.1:${port}`, requests, sent, statements, jobs, sessions };
  return mock;
}
