/** Records what a client sends to a sandbox, and returns a function that describes it, one fact a key. */
export function recordRequests(sandbox) {
  const calls = [];
  sandbox.intercept(async (call) => {
    if (!call.redirects) calls.push({ ...call, body: (await call.body()).toString() });
  });
  const tableOf = ({ url, headers }) => headers.table ?? /^\/api\/db\/(\w+)\/_stream_load/.exec(url)?.[1];
  const ownerOf = (call) =>
    tableOf(call) ??
    (call.label &&
      calls
        .filter(({ label }) => label === call.label)
        .map(tableOf)
        .find(Boolean));

  /** Without a table, the calls that belong to none. */
  return (table) => {
    const own = calls.filter((call) => (ownerOf(call) || undefined) === table);
    // How often a label's state is asked for depends on timing.
    const kinds = own
      .map(({ kind }) => kind)
      .filter((kind, index, all) =>
        table === undefined ? all.indexOf(kind) === index : kind !== "get_load_state" || kind !== all[index - 1],
      );
    const facts = { calls: kinds.join(" ") };
    const add = (name, value) => {
      const earlier = facts[name]?.split(" | ") ?? [];
      // A body that comes twice is a difference, and a header that does is not.
      if (name.endsWith(" body") || !earlier.includes(value)) facts[name] = [...earlier, value].sort().join(" | ");
    };
    for (const { kind, method, url, headers, body } of own) {
      add(`${kind} request`, `${method} ${general(url, table)}`);
      if (body) add(`${kind} body`, body);
      for (const [name, value] of Object.entries(headers)) {
        if (name !== "host") add(`${kind} ${name}`, general(value, table));
      }
    }
    return facts;
  };
}

/** Leaves out what differs from run to run, or from machine to machine. */
function general(text, table) {
  return text
    .replaceAll(table ?? "\0", "TABLE")
    .replace(/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g, "UUID")
    .replace(/-[0-9a-z]{12}-1-(w0|c)-[0-9a-z]+-\d+$/, "-STEM-N")
    .replace(/ \(Java\/.*/, "");
}

/** Each fact on which they differ, as `name: [the official connector's, ours]`. */
export function differences(theirs, ours) {
  const names = Object.keys({ ...theirs, ...ours }).filter((name) => theirs[name] !== ours[name]);
  return Object.fromEntries(names.map((name) => [name, [theirs[name], ours[name]]]));
}
