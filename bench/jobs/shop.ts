import { files, type Job, json, type Sink, starrocks, t } from "tailrace";

const Event = t.row({
  event_id: t.bigint(),
  user_id: t.bigint(),
  event_type: t.string(),
  product_id: t.int(),
  amount: t.decimal(10, 2).nullable(),
  country: t.string(),
  device: t.string(),
  url: t.string(),
  event_time: t.timestamp(),
});

export const eventsOf = (job: Job) => job.from(files(`${job.settings.data}/events`, { format: json(Event) }));

export const nowhere: Sink<unknown> = { name: "nowhere", guarantee: "none", openWriter: () => ({ write() {} }) };

export function receiverOf({ settings }: Job, table: string) {
  return starrocks({ loadUrl: settings.loadUrl, jdbcUrl: settings.jdbcUrl, database: "bench", table });
}
