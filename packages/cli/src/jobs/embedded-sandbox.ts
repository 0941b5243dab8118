import { join } from "node:path";
import { InvalidJobError } from "#rows";
import type { HostedRunOptions } from "#runtime";
import { info } from "../output/log.js";

/** For `--sandbox`: runs `use` with options that point every StarRocks sink at a sandbox in the state folder. */
export async function withSandbox<T>(
  options: HostedRunOptions & { readonly state: string },
  use: (options: HostedRunOptions) => Promise<T>,
): Promise<T> {
  if (!options.trial) return use(options);
  if (options.state.includes("://"))
    throw new InvalidJobError("--sandbox keeps its tables in the state folder, so --state must be local.");
  const { startSandbox } = await import("#sandbox");
  const data = join(options.state, "sandbox");
  const sandbox = await startSandbox({ data });
  info(
    `The sandbox takes queries on 127.0.0.1:${sandbox.queryPort}, as root. To open it later: tailrace sandbox --data ${data}`,
  );
  const redirection = { "starrocks.sandbox.load-url": sandbox.loadUrl, "starrocks.sandbox.jdbc-url": sandbox.jdbcUrl };
  try {
    return await use({ ...options, settings: { ...options.settings, ...redirection } });
  } finally {
    await sandbox.close();
  }
}
