// Copies paid orders from one topic to another, exactly once.
// Run: npx tailrace run examples/kafka/copy-orders.ts --set brokers=localhost:9092
import { defineJob, json, kafka, kafkaSink, t } from "tailrace";

const Order = t.row({ id: t.bigint(), shop: t.string(), amount: t.decimal(10, 2), placed: t.timestamp(3) });

export default defineJob("copy-orders", (job) => {
  const brokers = job.settings.brokers ?? "localhost:9092";
  job
    .from(kafka({ brokers, topic: "orders", groupId: "copy-orders", format: json(Order) }))
    .filter((order) => order.amount.unscaled > 0n)
    .to(kafkaSink({ brokers, topic: "paid-orders", format: json(Order), key: (order) => order.shop }));
});
