import { defineJob, fromArray, runJob, t } from "tailrace";
import { tablesOf } from "tailrace/sql";
import { sorted } from "../sql/support.js";

export const at = (second) => new Date(second * 1000);

export const Order = t.row({ id: t.int(), shop: t.string(), size: t.int().nullable(), at: t.instant() });
export const ORDERS = [
  { id: 1, shop: "a", size: 5, at: at(1) },
  { id: 2, shop: "b", size: null, at: at(4) },
  { id: 3, shop: "a", size: 7, at: at(9) },
  { id: 4, shop: "c", size: 7, at: at(12) },
  { id: 5, shop: "a", size: 1, at: at(25) },
];

export const streamOf = (job, schema, records) => job.from(fromArray(records, { schema }));

export function timed(job, schema, records, options) {
  const stream = streamOf(job, schema, records).withWatermarks((record) => record.at);
  return tablesOf(job).fromStream(stream, { eventTime: "at", ...options });
}

const shown = (value) => {
  if (value instanceof Date) return `${value.getTime() / 1000}s`;
  return typeof value === "bigint"
    ? `${value}n`
    : value?.constructor === Object
      ? JSON.stringify(value)
      : String(value);
};

/** A sink that applies a changelog. It shows each record as its values, with spaces between. */
export function applied() {
  const lines = [];
  const write = (records, kinds) => {
    for (const [index, record] of records.entries()) {
      const line = Object.values(record).map(shown).join(" ");
      if ((kinds?.[index] ?? 0) % 2 === 0) lines.push(line);
      else if (lines.includes(line)) lines.splice(lines.indexOf(line), 1);
      else throw new Error(`${line} is retracted, but was never added.`);
    }
  };
  return { sink: { name: "applied", guarantee: "none", openWriter: () => ({ write }) }, rows: () => sorted(lines) };
}

export function run(describe, options) {
  return runJob(defineJob("tables", describe), { state: false, restart: { attempts: 0 }, ...options }).done;
}

/** The final rows of the table that `query` makes of the orders. */
export async function rowsOf(query, options) {
  const { sink, rows } = applied();
  await run(async (job) => (await query(timed(job, Order, ORDERS), job)).toStream().to(sink), options);
  return rows();
}
