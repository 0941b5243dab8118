// Public data from the US Bureau of Transportation Statistics, through the Vega project's vega-datasets package.
import { files, json, t } from "tailrace";

const dataset = (name: string) => new URL(`../node_modules/vega-datasets/data/${name}`, import.meta.url);

const Flight = t.row({ date: t.string(), delay: t.int(), origin: t.string(), destination: t.string() });

/** 20,000 flights from the first quarter of 2001, in order of departure. */
export const flights = () => files(dataset("flights-20k.json"), { format: json(Flight) });

/** Reads "2001/01/01 00:47". */
export const departureOf = (flight: { date: string }) => `${flight.date.replaceAll("/", "-")}:00`;
