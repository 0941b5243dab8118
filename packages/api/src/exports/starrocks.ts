export type { StarRocksOptions, StarRocksTablesOptions, TableTarget } from "#sink-starrocks";
export { starrocks, starrocksTables } from "#sink-starrocks";
