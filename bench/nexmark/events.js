// Seeded events of an auction site, in Nexmark's proportions and sizes. As a program: events.js FOLDER COUNT [PARTS]
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** Of every 50 events, the first is a person and the next three are auctions. */
const CYCLE = 50;
const FIRST_ID = 1000;
const OPEN_AUCTIONS = 100;
const ACTIVE_PEOPLE = 1000;
/** An event may name a person or an auction that is still to come. */
const LEAD = 10;
const SIDE_ROWS = 10_000;
/** Just before midnight, so that even a short input has two days. */
const START = Date.UTC(2024, 4, 1, 23, 58);
const LINES_A_WRITE = 5000;

const STATES = ["AZ", "CA", "ID", "OR", "WA", "WY"];
const CITIES = ["Tucson", "Fresno", "Nampa", "Salem", "Tacoma", "Casper", "Yuma", "Eugene", "Spokane", "Laramie"];
const GIVEN_NAMES = ["Ada", "Boris", "Chen", "Dara", "Emil", "Farah", "Gus", "Hana", "Ivo", "June", "Kofi"];
const SURNAMES = ["Abara", "Brandt", "Costa", "Dube", "Endo", "Flores", "Gill", "Haas", "Ito"];
const HOT_CHANNELS = ["Apple", "Baidu", "Facebook", "Google"];

/** Whole numbers from 0 to below a limit. Only integer arithmetic is used, so every machine gives the same. */
function chanceOf(seed) {
  let state = seed | 0;
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) % limit;
  };
}

const timeText = (time) => new Date(time).toISOString().slice(0, -1).replace("T", " ");

function* events({ count, seed, eventsPerSecond, disorderMs }) {
  const below = chanceOf(seed);
  const pick = (choices) => choices[below(choices.length)];
  const letters = Array.from({ length: 1 << 16 }, () => String.fromCharCode(97 + below(26))).join("");
  const text = (mean) => {
    const start = below(letters.length - 2 * mean);
    return letters.slice(start, start + Math.ceil(0.8 * mean) + below(Math.ceil(0.4 * mean)));
  };
  const price = () => {
    const least = pick([100, 1000, 10_000, 100_000, 1_000_000, 10_000_000]);
    return least + below(9 * least);
  };
  const page = () => `https://auctions.example/${text(5)}/${text(5)}/${text(5)}/item.htm?query=1`;
  const hotChannels = HOT_CHANNELS.map((channel) => ({ channel, url: page() }));
  const channels = Array.from({ length: 10_000 }, (_, index) => ({
    channel: `channel-${index}`,
    url: below(10) > 0 ? `${page()}&channel_id=${below(2 ** 31)}` : page(),
  }));
  /** One id in each hundred is hot, and takes all but one in `odds` of the choices. */
  const idAmong = (made, recent, odds, hot = 0) =>
    FIRST_ID +
    (below(odds) > 0 ? made - 1 - ((made - 1) % 100) + hot : made - 1 + LEAD - below(Math.min(made, recent) + LEAD));
  const meanAuctionMs = Math.ceil((((OPEN_AUCTIONS * CYCLE) / 3) * 1000) / eventsPerSecond);
  let [people, auctions] = [0, 0];
  for (let index = 0; index < count; index++) {
    const time = START + Math.floor((index * 1000) / eventsPerSecond) - below(disorderMs + 1);
    const ts = timeText(time);
    if (index % CYCLE === 0) {
      const person = {
        id: FIRST_ID + people++,
        name: `${pick(GIVEN_NAMES)} ${pick(SURNAMES)}`,
        email: `${text(7)}@${text(5)}.example`,
        card: Array.from({ length: 4 }, () => 1000 + below(9000)).join(" "),
        city: pick(CITIES),
        state: pick(STATES),
        extra: text(130),
      };
      yield { kind: 0, person, ts };
    } else if (index % CYCLE <= 3) {
      const initial = price();
      const auction = {
        id: FIRST_ID + auctions++,
        item: text(12),
        description: text(50),
        initial_bid: initial,
        reserve: initial + price(),
        expires: timeText(time + 1 + below(2 * meanAuctionMs)),
        seller: idAmong(people, ACTIVE_PEOPLE, 4),
        category: 10 + below(5),
        extra: text(390),
      };
      yield { kind: 1, auction, ts };
    } else {
      const bid = {
        auction: idAmong(auctions, OPEN_AUCTIONS, 2),
        bidder: idAmong(people, ACTIVE_PEOPLE, 4, 1),
        price: price(),
        ...pick(below(2) > 0 ? hotChannels : channels),
        extra: text(68),
      };
      yield { kind: 2, bid, ts };
    }
  }
}

/**
 * Writes `events/part-N.json` and `side-input.csv` into a new folder. Events are dealt to the parts in turn.
 * `eventsPerSecond` is in event time. With `disorderMs`, each event's time is up to that much earlier.
 */
export function writeEvents(folder, { count, parts = 1, seed = 1, eventsPerSecond = 10_000, disorderMs = 0 }) {
  mkdirSync(folder, { recursive: true });
  mkdirSync(join(folder, "events"));
  writeFileSync(
    join(folder, "side-input.csv"),
    Array.from({ length: SIDE_ROWS }, (_, id) => `${id},s${id}\n`).join(""),
  );
  const pending = Array.from({ length: parts }, () => []);
  const flush = (part) => appendFileSync(join(folder, "events", `part-${part}.json`), pending[part].splice(0).join(""));
  let part = 0;
  for (const event of events({ count, seed, eventsPerSecond, disorderMs })) {
    if (pending[part].push(`${JSON.stringify(event)}\n`) === LINES_A_WRITE) flush(part);
    part = (part + 1) % parts;
  }
  for (const index of pending.keys()) flush(index);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [folder, count, parts = "1"] = process.argv.slice(2);
  if (!(count > 0 && parts > 0)) throw new Error("Usage: node bench/nexmark/events.js FOLDER COUNT [PARTS]");
  writeEvents(folder, { count: Number(count), parts: Number(parts) });
}
