import type { StateHost } from "../contracts/host.js";
import { folderStorage } from "../storage/folder-storage.js";
import { openLevelWorkingStore } from "./level-working-store.js";
import { lz4 } from "./lz4.js";
import { systemClock } from "./system-clock.js";

export const nodeStateHost: StateHost = {
  clock: systemClock,
  openStorage: (location) => folderStorage(location),
  openWorkingStore: openLevelWorkingStore,
  compress: (bytes) => lz4().compressFrame(bytes, { contentChecksum: true }),
};
