// Prints a MySQL table's rows, and then each change to them.
import { defineJob, mysqlCdc, print, t } from "tailrace";

const Customer = t.row({ id: t.int(), name: t.string(), city: t.string().nullable() });

export default defineJob("customers", (job) => {
  const customers = mysqlCdc({
    hostname: "127.0.0.1",
    port: 3306,
    username: "reader",
    password: process.env.MYSQL_PASSWORD ?? "",
    database: "shop",
    table: "customers",
    schema: Customer,
  });
  job.from(customers).to(print());
});
