/** StarRocks' functions and operators in DuckDB's SQL. */
import { byEachName } from "../sql/functions.js";

/** Names that mean the same in both. */
export const SAME_FUNCTIONS = new Set(
  `count sum min max avg any_value max_by min_by array_agg stddev_samp stddev_pop var_samp var_pop corr
  row_number rank dense_rank ntile lag lead first_value last_value percent_rank cume_dist
  abs round sign sqrt pow power exp ln log10 log2 pi coalesce ifnull nullif
  upper lower trim ltrim rtrim substr substring left right replace repeat reverse lpad rpad concat_ws split_part
  starts_with ends_with instr ascii md5 regexp_extract char_length character_length
  year quarter month day dayofmonth dayofyear hour minute second date_trunc`.split(/\s+/),
);

const members = (set: string): string => `list_distinct(flatten(list(${set})))`;
const unlessNull = (args: readonly string[], value: string): string =>
  `CASE WHEN ${args.map((argument) => `${argument} IS NULL`).join(" OR ")} THEN NULL ELSE ${value} END`;
const json = (text: string, path: string): string => `json_extract(${text}, ${jsonPath(path)})`;
const jsonPath = (path: string): string => `CASE WHEN starts_with(${path}, '$') THEN ${path} ELSE '$.' || ${path} END`;
const datetime = (value: string): string => `CAST(${value} AS TIMESTAMP)`;

/** `$1` stands for the first argument. */
const TEMPLATES: Readonly<Record<string, string | ((args: readonly string[]) => string)>> = {
  not: "NOT $1",
  exists: "EXISTS $1",
  "<=>": "$1 IS NOT DISTINCT FROM $2",
  "/": "$1 / nullif($2, 0)",
  "% mod": "$1 % nullif($2, 0)",
  div: "CAST($1 AS HUGEINT) // nullif($2, 0)",
  like: "CAST($1 AS VARCHAR) LIKE $2 ESCAPE '\\'",
  regexp: "regexp_matches($1, $2)",
  if: "CASE WHEN $1 THEN $2 ELSE $3 END",
  isnull: "$1 IS NULL",
  floor: "CAST(floor($1) AS BIGINT)",
  "ceil ceiling": "CAST(ceil($1) AS BIGINT)",
  greatest: (args) => unlessNull(args, `greatest(${args})`),
  least: (args) => unlessNull(args, `least(${args})`),
  concat: (args) => unlessNull(args, `concat(${args})`),
  length: "CASE typeof($1) WHEN 'BLOB' THEN length(hex($1)) // 2 ELSE strlen(CAST($1 AS VARCHAR)) END",
  "hex from_binary": "hex($1)",
  regexp_replace: "regexp_replace($1, $2, $3, 'g')",
  "ndv approx_count_distinct multi_distinct_count": "count(DISTINCT $1)",
  "date to_date": "CAST($1 AS DATE)",
  datediff: "date_diff('day', CAST($2 AS DATE), CAST($1 AS DATE))",
  "date_add adddate": ([date, interval]) => `${datetime(date)} + ${interval}`,
  "date_sub subdate": ([date, interval]) => `${datetime(date)} - ${interval}`,
  interval: "CAST($1 || ' ' || $2 AS INTERVAL)",
  array: (args) => `[${args}]`,
  "array_length cardinality": "json_array_length($1)",
  element_at:
    "json_extract_string($1, CASE typeof($2) WHEN 'VARCHAR' THEN '/' || $2 ELSE '/' || (TRY_CAST($2 AS INT) - 1) END)",
  parse_json: "$1",
  json_query: ([text, path]) => json(text, path),
  json_exists: ([text, path]) => `json_exists(${text}, ${jsonPath(path)})`,
  get_json_string: ([text, path]) => `${json(text, path)} ->> '$'`,
  get_json_int: ([text, path]) => `TRY_CAST(${json(text, path)} AS BIGINT)`,
  get_json_double: ([text, path]) => `TRY_CAST(${json(text, path)} AS DOUBLE)`,
  "bitmap_union hll_union hll_raw_agg": members("$1"),
  "bitmap_union_count hll_union_agg": `coalesce(len(${members("$1")}), 0)`,
  "bitmap_count hll_cardinality": "coalesce(len($1), 0)",
  bitmap_contains: "list_contains($1, CAST($2 AS UHUGEINT))",
  bitmap_to_string: "coalesce(array_to_string(list_sort($1), ','), CASE WHEN $1 IS NOT NULL THEN '' END)",
  to_bitmap: "[CAST($1 AS UHUGEINT)]",
};

const BY_NAME = byEachName(TEMPLATES);
const INFIX = ["and", "or", "=", "<>", "<", "<=", ">", ">=", "+", "-", "*"];

/** Undefined for a function that needs no rewriting, or has none. */
export function rewritten(name: string, args: readonly string[]): string | undefined {
  if (INFIX.includes(name)) return `(${args.join(` ${name} `)})`;
  if (name === "is null") return `(${args[0]} IS NULL)`;
  if (name === "in") return `(${args[0]} IN (${args.slice(1)}))`;
  const template = BY_NAME.get(name);
  if (typeof template === "string") return `(${template.replace(/\$(\d)/g, (_, place) => args[place - 1])})`;
  return template && `(${template(args)})`;
}
