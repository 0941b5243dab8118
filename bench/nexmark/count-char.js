import { t } from "tailrace";
import { scalarFunction } from "tailrace/sql";

export default scalarFunction({
  args: [t.string().nullable(), t.string()],
  returns: t.bigint(),
  evaluate(text, character) {
    let count = 0;
    for (let at = text?.indexOf(character) ?? -1; at >= 0; at = text.indexOf(character, at + 1)) count++;
    return BigInt(count);
  },
});
