// Counts each customer's orders. To upgrade it while it runs:
//   npx tailrace run examples/upgrade/v1.ts
//   npx tailrace stop --state .tailrace/customers --savepoint savepoints/v1
//   npx tailrace run examples/upgrade/v2.ts --from savepoints/v1 --parallelism 2
import { defineJob, valueState } from "tailrace";
import { orders } from "./orders.js";

export default defineJob("customers", (job) => {
  job
    .from(orders(), { id: "orders" })
    .keyBy((order) => order.customer)
    .process({
      id: "totals",
      state: { total: valueState({ initial: 0 }) },
      onRecord: (_order, { key, state }) => [{ customer: key, orders: state.total.update((orders) => orders + 1) }],
    })
    .print();
});
