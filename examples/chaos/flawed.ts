// Numbers each customer's orders, and is right until it restarts. See it caught:
//   npx tailrace chaos examples/chaos/flawed.ts
import { defineJob } from "tailrace";
import { numberedOrders, orders } from "./orders.js";

// The flaw: no checkpoint holds this, so a new process counts from 1 again.
const counts = new Map<string, number>();

export default defineJob("numbered-orders", (job) => {
  job
    .from(orders())
    .map((order) => {
      const nth = (counts.get(order.customer) ?? 0) + 1;
      counts.set(order.customer, nth);
      return { ...order, nth };
    })
    .to(numberedOrders());
});
