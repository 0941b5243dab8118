import { messageOf, PermanentError } from "#rows";
import type { Context, WorkerContext } from "#runtime";
import {
  type Arrival,
  type ChangeEvent,
  type ChangeReader,
  type ChangeSource,
  checkVersion,
  idOf,
  type TableName,
} from "../changes.js";
import type { Capturing } from "./captured.js";
import { Instance } from "./instance.js";
import { type MySqlPosition, POSITION_VERSION } from "./position.js";
import { Server } from "./server.js";
import { Session } from "./session.js";
import type { MySqlSettings } from "./settings.js";

const WARNINGS = {
  date: "holds a zero or impossible date, which is read as NULL, or as 1970-01-01 where NULL isn't allowed.",
  boolean:
    "is a TINYINT(1) with a value other than 0 or 1, read as true. Set treat-tinyint1-as-boolean.enabled to false.",
};

/** Counts the values that are replaced, and warns once for each column. */
function substitutions({ log, metrics }: Context): Capturing["substituted"] {
  const counter = metrics.counter("mysql_substituted_values_total", "Zero dates and wide booleans that were replaced");
  const warned = new Set<string>();
  return (column, what) => {
    counter.add();
    if (!warned.has(column)) log.warn(`${column} ${WARNINGS[what]}`);
    warned.add(column);
  };
}

/** Drops the tables that no longer match, and those that are to start over. */
function revise(stored: MySqlPosition, { tables, again }: MySqlSettings): MySqlPosition {
  const restarts = (table: TableName) => again !== undefined && again.id !== stored.again && again.matches(table);
  const matching = stored.catalog.tables.filter((table) => tables.matches(table));
  const restarted = matching.filter(restarts).map((table): [string, Arrival] => [idOf(table), "again"]);
  return {
    ...stored,
    catalog: { ...stored.catalog, tables: matching.filter((table) => !restarts(table)) },
    awaited: stored.awaited && [...stored.awaited, ...restarted],
    again: again?.id,
  };
}

class MySqlReader implements ChangeReader<MySqlPosition> {
  private session: Session | undefined;
  private readonly substituted: Capturing["substituted"];
  readonly reload: ((table: TableName) => void) | undefined;

  constructor(
    private readonly settings: MySqlSettings,
    /** Where to go on from if the connections break. */
    private safe: MySqlPosition | undefined,
    private readonly context: WorkerContext,
  ) {
    if (safe) checkVersion("MySQL position", safe.version, POSITION_VERSION);
    const { metrics, clock } = context;
    this.substituted = substitutions(context);
    metrics.gauge(
      "mysql_snapshot_tables",
      "Tables whose snapshot is unfinished",
      () => this.session?.snapshots.pending ?? 0,
    );
    metrics.gauge("mysql_lag_seconds", "Age of the last binlog event, or 0 when there is no newer one", () => {
      const log = this.session?.log;
      return log?.time && !log.idle ? Math.max(0, clock.now() - log.time) / 1000 : 0;
    });
    if (["initial", "snapshot"].includes(settings.startup.mode))
      this.reload = (table) => this.session?.tables.reload(table);
  }

  position(): MySqlPosition {
    if (!this.session) throw new Error("There is no position before the first event.");
    return this.session.position();
  }

  async *events(): AsyncIterable<ChangeEvent> {
    const { context, settings } = this;
    for (let failures = 0; ; ) {
      const servers = new Set<Server>();
      const started = context.clock.now();
      let ended = false;
      try {
        this.session = await this.open(async () => {
          const server = await Server.connect(settings, context.signal);
          servers.add(server);
          if (ended) server.close();
          return server;
        });
        for await (const event of this.session.events()) {
          yield event;
          this.safe = this.position();
        }
        return;
      } catch (error) {
        if (context.clock.now() - started > 60_000) failures = 0;
        if (error instanceof PermanentError || context.signal.aborted || ++failures > settings.reconnects) throw error;
        context.log.warn(`${messageOf(error)}. Connecting again.`);
      } finally {
        ended = true;
        for (const server of servers) server.close();
      }
      await context.sleep(Math.min(500 * 2 ** (failures - 1), 30_000));
    }
  }

  private async open(connectTo: () => Promise<Server>): Promise<Session> {
    const { settings, context, substituted } = this;
    const instance = await Instance.of(await connectTo());
    await instance.checkSettings();
    const connect = async () => {
      const server = await connectTo();
      if ((await Instance.of(server)).id === instance.id) return server;
      throw new Error(`${server.address} leads to more than one MySQL server. Name a single one`);
    };
    const { mariadb } = instance;
    const host = {
      context,
      settings,
      instance,
      connect,
      mariadb,
      substituted,
      tinyintAsBoolean: settings.tinyintAsBoolean,
    };
    return Session.open(await this.startingPoint(instance), host);
  }

  private async startingPoint(instance: Instance): Promise<MySqlPosition> {
    const { settings } = this;
    const stored = this.safe && revise(this.safe, settings);
    // With every table starting over, nothing is needed from the old binlog, which may be gone.
    const needsLog = stored?.catalog.tables.length || !stored?.awaited?.some(([, arrival]) => arrival === "again");
    if (stored && needsLog) return { ...stored, log: await instance.resume(stored.log, settings.startOver) };
    return {
      version: POSITION_VERSION,
      log: await instance.start(stored ? { mode: "initial" } : settings.startup),
      catalog: { tables: [], others: [], databases: await instance.databases() },
      snapshots: [],
      awaited: stored?.awaited,
      again: settings.again?.id,
    };
  }
}

export function mysqlChanges(settings: MySqlSettings): ChangeSource<MySqlPosition> {
  return { name: "mysql-cdc", open: (position, context) => new MySqlReader(settings, position, context) };
}
