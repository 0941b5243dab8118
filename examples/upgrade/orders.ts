import { generate } from "tailrace";

/** An endless, repeatable stream of orders from three customers. */
export const orders = () => generate((number) => ({ customer: `customer-${number % 3}`, cents: 250 }), { rate: 200 });
