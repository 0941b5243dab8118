// The next version of v1.ts: it has a new step, and its state has a new field.
import { defineJob, valueState } from "tailrace";
import { orders } from "./orders.js";

const total = valueState({
  initial: { orders: 0, cents: 0 },
  version: 2,
  migrate: (stored) => ({ orders: stored as number, cents: 0 }),
});

export default defineJob("customers", (job) => {
  job
    .from(orders(), { id: "orders" })
    .filter((order) => order.cents > 0)
    .keyBy((order) => order.customer)
    .process({
      id: "totals",
      state: { total },
      onRecord(order, { key, state }) {
        const now = state.total.update(({ orders, cents }) => ({ orders: orders + 1, cents: cents + order.cents }));
        return [{ customer: key, ...now }];
      },
    })
    .print();
});
