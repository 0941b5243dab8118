import { createRequire } from "node:module";

type Lz4 = typeof import("lz4-napi");

let loaded: Lz4 | undefined;

/** Loaded on first use, and synchronously: an `import()` would wait on real I/O in the middle of a simulation. */
export function lz4(): Lz4 {
  loaded ??= createRequire(import.meta.url)("lz4-napi") as Lz4;
  return loaded;
}
