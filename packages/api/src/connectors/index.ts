import type { Registry } from "#sql";

/** The one place that maps the names in scripts to connectors. */
export const registry: Registry = {
  connectors: {
    "mysql-cdc": async () => (await import("./mysql-cdc.js")).mysqlCdcConnector,
    kafka: async () => (await import("./kafka.js")).kafkaConnector,
    "upsert-kafka": async () => (await import("./kafka.js")).upsertKafkaConnector,
  },
  catalogs: {},
};
