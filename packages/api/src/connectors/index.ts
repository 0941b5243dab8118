import type { Registry } from "#sql";

/** The one place that maps the names in scripts to connectors. */
export const registry: Registry = {
  connectors: {},
  catalogs: {},
};
