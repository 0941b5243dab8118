import type { Registry } from "#sql";

/** The one place that maps the names in scripts to connectors. */
export const registry: Registry = {
  connectors: {
    starrocks: async () => (await import("./starrocks.js")).starrocksConnector,
    filesystem: async () => (await import("./filesystem.js")).filesystemConnector,
    datagen: async () => (await import("./datagen.js")).datagenConnector,
    print: async () => (await import("./print.js")).printConnector,
    blackhole: async () => (await import("./print.js")).blackholeConnector,
    jdbc: async () => (await import("./jdbc.js")).jdbcConnector,
    "mysql-cdc": async () => (await import("./mysql-cdc.js")).mysqlCdcConnector,
    kafka: async () => (await import("./kafka.js")).kafkaConnector,
    "upsert-kafka": async () => (await import("./kafka.js")).upsertKafkaConnector,
  },
  catalogs: {
    starrocks: async (options, settings) => (await import("./starrocks.js")).starrocksCatalog(options, settings),
  },
};
