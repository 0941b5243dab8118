import { isIP } from "node:net";
import type { Connection, ConnectionOptions } from "@platformatic/kafka";
import { type Address, type ClientSettings, KafkaError } from "./contract.js";
import { translate } from "./errors.js";
import { library } from "./library.js";

/** A broker answers one connection's requests in turn, so those that wait long have a connection to themselves. */
export type Lane = "control" | "records" | "waiting";

interface Link {
  readonly connection: Connection;
  readonly ready: Promise<void> | void;
}

/** Connections by broker and lane. One that fails is dropped, and made again when it is next needed. */
export class Connections {
  private readonly links = new Map<string, Link>();
  private closed = false;

  constructor(private readonly settings: ClientSettings) {}

  async use<T>(address: Address, lane: Lane, call: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.closed) throw new KafkaError("NETWORK", "The client is closed.", false);
    const where = `${address.host}:${address.port}`;
    const key = `${where} ${lane}`;
    let link = this.links.get(key);
    let connected = false;
    try {
      link ??= this.open(key, address);
      await link.ready;
      connected = true;
      return await call(link.connection);
    } catch (error) {
      const translated = translate(error, where);
      if (link && (!connected || translated.code === "NETWORK")) this.drop(key, link);
      throw translated;
    }
  }

  close(): void {
    this.closed = true;
    for (const [key, link] of this.links) this.drop(key, link);
  }

  private open(key: string, { host, port }: Address): Link {
    const connection = new library.Connection(this.settings.clientId, this.optionsFor(host));
    const forget = (): void => this.drop(key, link);
    const link: Link = { connection, ready: connection.connect(host, port) };
    connection.on("error", forget).on("close", forget);
    this.links.set(key, link);
    return link;
  }

  private drop(key: string, link: Link): void {
    if (this.links.get(key) !== link) return;
    this.links.delete(key);
    // Only with an error does the library clear its timers, which would keep the process alive.
    link.connection.socket?.on("error", () => {}).destroy(new Error("The connection was closed"));
  }

  private optionsFor(host: string): ConnectionOptions {
    const { tls, sasl, requestTimeout } = this.settings;
    const { verifyHostname = true, ...files } = tls ?? {};
    return {
      requestTimeout,
      connectTimeout: requestTimeout,
      sasl,
      tls: tls && (verifyHostname ? files : { ...files, checkServerIdentity: () => undefined }),
      tlsServerName: isIP(host) === 0,
    };
  }
}
