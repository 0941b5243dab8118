// What the load job and the bare loop both do to an event.
export const isWanted = (event) => event.event_type !== "view";

export const reshaped = (event) => ({
  event_id: event.event_id,
  user_id: event.user_id,
  event_type: event.event_type,
  product_id: event.product_id,
  amount: event.amount,
  country: event.country.toLowerCase(),
  device: event.device,
  url: event.url,
  event_time: event.event_time,
});
