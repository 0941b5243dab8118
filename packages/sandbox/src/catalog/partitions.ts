import { compareCells } from "../values/convert.js";
import type { Row } from "../values/types.js";
import type { Column, Partition, Table } from "./table.js";

/** Whether a row with these columns falls in one of the partitions. */
export function partitionTest(
  table: Table,
  columns: readonly Column[],
  partitions: readonly Partition[] = table.partitioning?.partitions ?? [],
): (row: Row) => boolean {
  const { partitioning } = table;
  if (!partitioning || partitioning.kind === "expression") return () => true;
  const index = columns.findIndex((column) => column.id === partitioning.columns[0]);
  const { type } = columns[index];
  return (row) =>
    partitions.some((partition) => {
      if ("values" in partition) return partition.values.includes(row[index]);
      const { from, to } = partition;
      const order = (bound: string): number => compareCells(type, row[index], bound);
      return (from === undefined || order(from) >= 0) && (to === undefined || order(to) < 0);
    });
}
