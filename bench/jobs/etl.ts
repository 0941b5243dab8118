// workloads/etl.sql in the TypeScript API.
import { Decimal, defineJob } from "tailrace";
import { eventsOf, nowhere } from "./shop.js";

const [ZERO, LARGE, WITH_TAX] = ["0.00", "200.00", "1.19"].map((text) => Decimal.from(text));

function bandOf(amount: Decimal | null): string {
  if (amount === null || amount.compare(ZERO) <= 0) return "none";
  return amount.compare(LARGE) >= 0 ? "large" : "small";
}

export default defineJob("etl", (job) => {
  eventsOf(job)
    .filter((event) => event.event_type !== "view")
    .map((event) => ({
      event_id: event.event_id,
      user_id: event.user_id,
      event_type: event.event_type.toUpperCase(),
      segment: `${event.country.toLowerCase()}-${event.device.slice(0, 3)}`,
      page: event.url.split("?", 1)[0],
      traffic_source: /src=([a-z]+)/.exec(event.url)?.[1] ?? null,
      gross: event.amount?.times(WITH_TAX).round(2) ?? ZERO,
      size_band: bandOf(event.amount),
      dt: event.event_time.slice(0, 10),
      hr: Number(event.event_time.slice(11, 13)),
      event_time: event.event_time,
    }))
    .to(nowhere);
});
