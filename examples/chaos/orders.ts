import { generate, starrocks, t } from "tailrace";

export const orders = () => generate((id) => ({ id, customer: `customer-${id % 3}` }), { count: 60 });

export const numberedOrders = () =>
  starrocks({
    loadUrl: "127.0.0.1:8030",
    jdbcUrl: "jdbc:mysql://127.0.0.1:9030",
    database: "shop",
    table: "numbered_orders",
    schema: t.row({ id: t.int(), customer: t.string(), nth: t.int() }),
  });
