// What the frozen fixtures were made from. Adding to it needs a new fixture beside the old one.

export const SAMPLE_KEYS = [
  ...[null, true, false, 0, 1, -1, 2 ** 31, 2 ** 53, 0.1, Number.NaN, -Infinity, 2n ** 63n - 1n, -(10n ** 30n) - 1n],
  ...["", "a", "ab", "abc", "é", "ключ", "😀", "\ud800", new Date(0), new Date(1_700_000_000_000)],
  ...[Uint8Array.of(), Uint8Array.of(0, 255), [], [[]], ["a", 1], [1, "a", null]],
];

export const SAMPLE_VALUES = [
  ...[0, -0, 1.5, "text", null, 10n ** 30n, [1, "a", undefined], { count: 2, last: { ok: true } }],
  new Map([[1n, new Set([new Date(7)])]]),
];

export const textCodec = { encode: (text) => Buffer.from(text), decode: (bytes) => Buffer.from(bytes).toString() };

export function sampleTables(store) {
  return {
    values: store.values("values"),
    texts: store.values("texts", { codec: textCodec, version: 2 }),
    lists: store.lists("lists", { ttl: 60_000 }),
    maps: store.maps("maps"),
    timers: store.timers("timers"),
  };
}

export const sampleValueAt = (index) => SAMPLE_VALUES[index % SAMPLE_VALUES.length];
export const upTo = (count) => Array.from({ length: count }, (_, index) => index);

/** Leaves two files on each worker: the second overwrites and deletes some of the first. */
export async function writeSamples(cluster) {
  await cluster.start({ parallelism: 2, memory: 0 });
  const tables = cluster.stores.map(sampleTables);
  const at = (key) => tables[cluster.workerOf(key)];
  for (const [index, key] of SAMPLE_KEYS.entries()) {
    at(key).values.put(key, sampleValueAt(index), index);
    at(key).timers.add(index, key, [index]);
    at("keys").maps.put("keys", key, index);
  }
  for (const index of upTo(150)) {
    at("long").lists.append("long", index);
    at("long").maps.put("long", index, sampleValueAt(index));
  }
  at("text").texts.put("text", "old");
  at("gone").texts.put("gone", "gone");
  await cluster.checkpoint();
  await cluster.relieve();
  at("text").texts.put("text", "new");
  at("gone").texts.delete("gone");
  await cluster.checkpoint();
  await cluster.close();
}
