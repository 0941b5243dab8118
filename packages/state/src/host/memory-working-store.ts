import type { WorkingStore } from "../contracts/host.js";

/** A working store that touches nothing outside the heap, for simulators and tests. */
export function memoryWorkingStore(): WorkingStore {
  const values = new Map<string, string>();
  return {
    get(key) {
      const value = values.get(key.toString("latin1"));
      return value === undefined ? undefined : Buffer.from(value, "latin1");
    },
    batch() {
      const writes: [key: string, value?: string][] = [];
      return {
        put: (key, value) => void writes.push([key.toString("latin1"), value.toString("latin1")]),
        delete: (key) => void writes.push([key.toString("latin1")]),
        async commit() {
          for (const [key, value] of writes) {
            if (value === undefined) values.delete(key);
            else values.set(key, value);
          }
        },
      };
    },
    async purge(from, to, isDead) {
      const [low, high] = [from.toString("latin1"), to.toString("latin1")];
      for (const [key, value] of values) {
        if (key >= low && key < high && isDead(Buffer.from(value, "latin1"))) values.delete(key);
      }
    },
    destroy: async () => values.clear(),
  };
}
