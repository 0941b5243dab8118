/** What is asked of a server besides rows: its settings, where its binlog stands, and its tables. */
import { InvalidJobError, messageOf, PermanentError } from "#rows";
import { idOf, type TableName } from "../changes.js";
import { MYSQL_GTIDS } from "./binlog/gtid.js";
import { charsetNamed } from "./ddl/column.js";
import { defineTable } from "./ddl/define.js";
import { parseStatement } from "./ddl/statement.js";
import type { LogPosition } from "./position.js";
import { errorNumberOf, type FilePosition, quoteTable, reached, type Server, textLiteral } from "./server.js";
import type { Startup } from "./settings.js";
import { cascades, type MySqlTable } from "./table.js";

const REQUIRED: Readonly<Record<string, readonly [value: string, remedy: string]>> = {
  log_bin: ["ON", "Start the server with --log-bin and a --server-id."],
  binlog_format: ["ROW", "Run SET GLOBAL binlog_format = ROW, put it in my.cnf, and reconnect the clients."],
  binlog_row_image: ["FULL", "Run SET GLOBAL binlog_row_image = FULL, put it in my.cnf, and reconnect the clients."],
  binlog_row_value_options: ["", "Run SET GLOBAL binlog_row_value_options = '', and put it in my.cnf."],
  binlog_alter_two_phase: ["OFF", "Run SET GLOBAL binlog_alter_two_phase = OFF, and put it in my.cnf."],
};
const RELAYS = ["log_replica_updates", "log_slave_updates"];
const OTHERS = [
  ..."version server_id server_uuid gtid_mode lower_case_table_names character_set_server".split(" "),
  ...["explicit_defaults_for_timestamp", "wsrep_on", ...RELAYS],
];
const SYSTEM_DATABASES = ["mysql", "sys", "information_schema", "performance_schema"];
const [NO_SUCH_DATABASE, NO_SUCH_TABLE, SYNTAX_ERROR] = [1049, 1146, 1064];

export const isUserTable = (table: TableName): boolean => !SYSTEM_DATABASES.includes(table.database);

export interface Discovery {
  /** As they were at `at`. */
  readonly tables: readonly MySqlTable[];
  readonly at: FilePosition;
  /** Tables whose rows a foreign key changes, which older servers don't log. */
  readonly cascading: readonly string[];
}

export class Instance {
  private newNames = false;

  private constructor(
    readonly server: Server,
    private readonly variables: Readonly<Record<string, string | undefined>>,
  ) {}

  static async of(server: Server): Promise<Instance> {
    const names = [...Object.keys(REQUIRED), ...OTHERS].map((name) => `'${name}'`);
    const rows = await server.query(`SHOW GLOBAL VARIABLES WHERE Variable_name IN (${names})`);
    return new Instance(server, Object.fromEntries(rows));
  }

  get mariadb(): boolean {
    return /mariadb/i.test(this.variables.version ?? "");
  }

  get id(): string {
    return this.variables.server_uuid ?? `server_id ${this.variables.server_id}`;
  }

  get lowerCase(): boolean {
    return this.variables.lower_case_table_names !== "0";
  }

  get implicitTimestamps(): boolean {
    return this.variables.explicit_defaults_for_timestamp === "OFF";
  }

  get charset(): string {
    return charsetNamed(this.variables.character_set_server ?? "utf8mb4");
  }

  /** Whether `awaitVisible` can tell. */
  get reportsCommits(): boolean {
    return this.mariadb || this.variables.gtid_mode === "ON";
  }

  async checkSettings(): Promise<void> {
    for (const [name, [value, remedy]] of Object.entries(REQUIRED)) {
      const found = this.variables[name] ?? value;
      if (found === value) continue;
      throw new InvalidJobError(
        `MySQL at ${this.server.address} has ${name} = ${found}, but reading its changes needs ${value || "it empty"}. ${remedy}`,
      );
    }
    const relay = RELAYS.find((name) => this.variables[name] === "OFF");
    if (relay && (await this.isReplica())) {
      throw new InvalidJobError(
        `MySQL at ${this.server.address} is a replica with ${relay} = OFF, so its binlog lacks the changes that it receives. Read from the primary, or put ${relay} = ON in my.cnf and restart the server.`,
      );
    }
  }

  /** The end of the binlog. Whatever a SELECT has seen is before it. */
  async end(): Promise<FilePosition & { readonly database: readonly [only: string, never: string] }> {
    const [[file, offset, only, never]] = await this.show("SHOW MASTER STATUS", "SHOW BINARY LOG STATUS");
    return { file, offset: Number(offset), database: [only, never] };
  }

  /** A transaction is logged a moment before a SELECT can see it. This waits for those that have been read. */
  async awaitVisible(log: LogPosition, pause: () => Promise<void>): Promise<void> {
    for (; this.mariadb; await pause()) {
      const status = new Map(await this.server.query<[string, string]>("SHOW STATUS LIKE 'binlog_snapshot_%'"));
      const [file = "", offset] = [status.get("Binlog_snapshot_file"), status.get("Binlog_snapshot_position")];
      if (reached({ file, offset: Number(offset) }, log)) return;
    }
    while (log.gtids !== undefined && !(await this.hasExecuted(log.gtids))) await pause();
  }

  async start(startup: Startup): Promise<LogPosition> {
    const server = this.id;
    if (startup.mode === "specific-offset") {
      return { server, file: startup.file ?? "", offset: startup.offset ?? 4, gtids: startup.gtids };
    }
    if (startup.mode === "earliest-offset" || startup.mode === "timestamp") {
      const [[file]] = await this.server.query("SHOW BINARY LOGS");
      const gtids = await this.gtids(`BINLOG_GTID_POS(${textLiteral(file)}, 4)`, "@@global.gtid_purged");
      // The binlog's times are whole seconds.
      const since = startup.mode === "timestamp" ? Math.floor(startup.time / 1000) * 1000 : undefined;
      return { server, file, offset: 4, gtids, since };
    }
    const gtids = await this.gtids("@@global.gtid_binlog_pos", "@@global.gtid_executed");
    const { file, offset } = await this.end();
    return { server, file, offset, gtids };
  }

  /** Checks that a stored position means something here. */
  async resume(log: LogPosition, startOver: string): Promise<LogPosition> {
    const here = `MySQL at ${this.server.address}`;
    if (log.gtids === undefined && log.server !== this.id) {
      throw new PermanentError(
        `${here} is another server (${this.id}) than the one whose binlog was read (${log.server}), and without GTIDs a position can't be carried over. Point the job at that server. ${startOver}`,
      );
    }
    if (log.gtids !== undefined && !this.mariadb && !(await this.hasExecuted(log.gtids))) {
      throw new Error(`${here} lacks transactions that were already read (${log.gtids}). Is it a replica that lags?`);
    }
    return { ...log, server: this.id };
  }

  async databases(): Promise<[string, string][]> {
    const rows = await this.server.query(
      "SELECT SCHEMA_NAME, DEFAULT_CHARACTER_SET_NAME FROM information_schema.SCHEMATA",
    );
    return rows.map(([name, charset]) => [name, charsetNamed(charset)]);
  }

  async charsetOf(collation: number | undefined): Promise<string | undefined> {
    if (collation === undefined) return undefined;
    const [row] = await this.server.query(
      `SELECT CHARACTER_SET_NAME FROM information_schema.COLLATIONS WHERE ID = ${collation}`,
    );
    return row?.[0] ? charsetNamed(row[0]) : undefined;
  }

  /** Finds definitions without a lock: those that are the same before and after a position held at that position. */
  async discover(wanted: (table: TableName) => boolean): Promise<Discovery> {
    let before = await this.statements(wanted);
    for (;;) {
      const at = await this.end();
      const after = await this.statements(wanted);
      if (JSON.stringify(before) === JSON.stringify(after)) {
        const [only, never] = at.database.map((list) => (list ? list.split(",") : []));
        const [unlogged] =
          after.find(([{ database }]) => never.includes(database) || (only.length > 0 && !only.includes(database))) ??
          [];
        if (unlogged) {
          throw new InvalidJobError(
            `MySQL at ${this.server.address} doesn't log changes to ${unlogged.database}. Change binlog-do-db or binlog-ignore-db in my.cnf.`,
          );
        }
        const cascading = after.filter(([, sql]) => cascades(sql));
        const tables = after.map(([table, sql]) => this.define(table, sql));
        return { tables, at, cascading: cascading.map(([table]) => idOf(table)) };
      }
      before = after;
    }
  }

  /** The tables as they are now. It needs no binlog. */
  async tables(wanted: (table: TableName) => boolean): Promise<MySqlTable[]> {
    return (await this.statements(wanted)).map(([table, sql]) => this.define(table, sql));
  }

  /** MySQL 8.4 knows these statements only by their new names. */
  private async show(older: string, newer: string): Promise<string[][]> {
    return this.server.query(this.newNames ? newer : older).catch((error) => {
      if (errorNumberOf(error) !== SYNTAX_ERROR) throw error;
      this.newNames = true;
      return this.server.query(newer);
    });
  }

  private async isReplica(): Promise<boolean> {
    if (this.variables.wsrep_on === "ON") return true;
    if (!this.mariadb) return (await this.show("SHOW SLAVE STATUS", "SHOW REPLICA STATUS")).length > 0;
    // MariaDB's own statement for this takes one more privilege.
    const [row] = await this.server.query("SHOW GLOBAL STATUS LIKE 'Slaves_running'");
    return Number(row?.[1]) > 0;
  }

  private async statements(wanted: (table: TableName) => boolean): Promise<[TableName, string][]> {
    const rows = await this.server.query(
      "SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES WHERE TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED') ORDER BY 1, 2",
    );
    const found: [TableName, string][] = [];
    for (const table of rows
      .map(([database, name]) => ({ database, name }))
      .filter(isUserTable)
      .filter(wanted)) {
      try {
        const [[, sql]] = await this.server.query(`SHOW CREATE TABLE ${quoteTable(table)}`);
        found.push([table, sql.replace(/^(\) ENGINE=\w+) AUTO_INCREMENT=\d+/m, "$1")]);
      } catch (error) {
        if (![NO_SUCH_DATABASE, NO_SUCH_TABLE].includes(errorNumberOf(error) ?? 0)) throw error;
      }
    }
    return found;
  }

  private define(table: TableName, sql: string): MySqlTable {
    const session = { database: table.database, lowerCase: false, mariadb: this.mariadb };
    try {
      const statement = parseStatement(sql, session);
      if (statement.kind !== "create") throw new Error("it is not a plain table");
      return defineTable(table, statement.body, this.charset, session);
    } catch (error) {
      throw new InvalidJobError(
        `The table ${idOf(table)} can't be read: ${messageOf(error)}. Leave it out of the job.`,
      );
    }
  }

  private async gtids(inMariaDb: string, inMySql: string): Promise<string | undefined> {
    if (!this.reportsCommits) return undefined;
    const [[gtids]] = await this.server.query(`SELECT ${this.mariadb ? inMariaDb : inMySql}`);
    return gtids !== null && (this.mariadb || MYSQL_GTIDS.test(gtids)) ? gtids : undefined;
  }

  private async hasExecuted(gtids: string): Promise<boolean> {
    const [[subset]] = await this.server.query(`SELECT GTID_SUBSET(${textLiteral(gtids)}, @@global.gtid_executed)`);
    return Number(subset) === 1;
  }
}
