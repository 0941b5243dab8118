import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { fileURLToPath } from "node:url";

export const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Gives `use` an empty folder, and removes it afterwards. */
export async function withScratch(use) {
  await mkdir(inRepo(".bench"), { recursive: true });
  const folder = await mkdtemp(inRepo(".bench/scratch-"));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
