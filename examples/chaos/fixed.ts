// The same job as flawed.ts, with its counts in managed state. See it pass:
//   npx tailrace chaos examples/chaos/fixed.ts
import { defineJob, valueState } from "tailrace";
import { numberedOrders, orders } from "./orders.js";

export default defineJob("numbered-orders", (job) => {
  job
    .from(orders())
    .keyBy((order) => order.customer)
    .process({
      id: "counts",
      state: { count: valueState({ initial: 0 }) },
      onRecord: (order, { state }) => [{ ...order, nth: state.count.update((count) => count + 1) }],
    })
    .to(numberedOrders());
});
