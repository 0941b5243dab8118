// The load job with only JSON.parse and JSON.stringify: no types, checkpoints or network. Prints the rows that it kept.
import { createReadStream, readdirSync } from "node:fs";
import { join } from "node:path";
import { isWanted, reshaped } from "./reshape.js";

const folder = join(process.argv[2], "events");
let [rows, bytes] = [0, 0];
for (const name of readdirSync(folder)) {
  let rest = "";
  for await (const text of createReadStream(join(folder, name), { encoding: "utf8", highWaterMark: 1 << 18 })) {
    const lines = (rest + text).split("\n");
    rest = lines.pop();
    let output = "";
    for (const line of lines) {
      const event = JSON.parse(line);
      if (!isWanted(event)) continue;
      output += `${JSON.stringify(reshaped(event))}\n`;
      rows++;
    }
    bytes += Buffer.from(output).length;
  }
}
console.log(JSON.stringify({ rows, bytes }));
