import type { Storage, StoredHead } from "../contracts/storage.js";
import { existingFile, lockedStorage, missingFile, shortFile } from "./errors.js";

/** A storage that lasts as long as the returned object. */
export function memoryStorage(location = ""): Storage {
  const files = new Map<string, Buffer>();
  const pathOf = (name: string): string => `${location || "memory"}/${name}`;
  let head: StoredHead | undefined;
  let swaps = 0;
  let owner: object | undefined;
  return {
    location,
    async create(name) {
      if (files.has(name)) throw existingFile(pathOf(name));
      const chunks: Buffer[] = [];
      return {
        append: async (bytes) => void chunks.push(Buffer.from(bytes)),
        finish: async () => void files.set(name, Buffer.concat(chunks.splice(0))),
        discard: async () => void files.delete(name),
      };
    },
    async read(name, range) {
      const bytes = files.get(name);
      if (!bytes) throw missingFile(pathOf(name));
      const { offset, length } = range ?? { offset: 0, length: bytes.length };
      if (offset + length > bytes.length) throw shortFile(pathOf(name), offset + length);
      return Buffer.from(bytes.subarray(offset, offset + length));
    },
    list: async (folder) =>
      [...files.keys()].filter((name) => name.slice(0, name.lastIndexOf("/") + 1) === `${folder}/`).sort(),
    remove: async (name) => void files.delete(name),
    readHead: async () => head && { bytes: Buffer.from(head.bytes), tag: head.tag },
    async swapHead(bytes, expectedTag) {
      if (head?.tag !== expectedTag) return undefined;
      head = { bytes: Buffer.from(bytes), tag: String(++swaps) };
      return head.tag;
    },
    async lock() {
      if (owner) throw lockedStorage(location || "memory");
      const claim = {};
      owner = claim;
      return async () => {
        if (owner === claim) owner = undefined;
      };
    },
  };
}
