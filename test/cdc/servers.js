import * as mariadb from "../services/mariadb.js";
import * as mysql from "../services/mysql.js";
import { missing } from "../services/support.js";

export const SERVERS = Object.entries({ mariadb, mysql }).filter(([name, service]) => !missing(name, service));

/** Gives whole numbers below its argument, the same ones for the same seed. */
export function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1103515245) + 12345) >>> 0;
    return (state >>> 8) % below;
  };
}
