/** Java's two languages for date patterns: "modern" is DateTimeFormatter's, and "legacy" is SimpleDateFormat's. */
import { describeValue, PermanentError } from "#rows";

export type Dialect = "modern" | "legacy";

/** A run of one letter, plain text, or in the modern dialect a bracket around an optional part. */
export type Token = { readonly letter: string; readonly count: number } | { readonly text: string } | "[" | "]";

export const MONTH_NAMES =
  "January February March April May June July August September October November December".split(" ");
export const DAY_NAMES = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

export function badLetter(letter: string, pattern: string): PermanentError {
  const hint = "Use yyyy, MM, dd, HH, mm, ss or SSS, and put other letters in single quotes.";
  return new PermanentError(
    `The letter ${letter} in the date pattern ${describeValue(pattern)} is not supported here. ${hint}`,
  );
}

export function tokensOf(pattern: string, dialect: Dialect): Token[] {
  return Array.from(pattern.matchAll(/([A-Za-z])\1*|''|'((?:[^']|'')+)'|[\s\S]/g), ([whole, letter, quoted]): Token => {
    if (letter) return { letter, count: whole.length };
    if (whole === "'")
      throw new PermanentError(`The date pattern ${describeValue(pattern)} has a quote that is never closed.`);
    if (dialect === "modern" && (whole === "[" || whole === "]")) return whole;
    return { text: (quoted ?? whole).replaceAll("''", "'") };
  });
}
