/** Quoted text, comments, and anything else. The first two may be still open. */
const PIECE = /'[^']*'?|`[^`]*`?|(?:--|\/\/)[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|\s+|\w+|[\s\S]/g;
const COMMENT = /^(?:--|\/\/|\/\*(?!\+)[\s\S]*\*\/$)/;
/** A value without quotes may hold what looks like a comment, such as the slashes of a URL. */
const BARE_SET = /^\s*SET\s+[\w.-]+\s*=[^;\n]*;\s*$/i;
const OPENS_SET = /^(?:EXPLAIN [^;]*?)?(?:(?:EXECUTE )?STATEMENT SET BEGIN|BEGIN STATEMENT SET)\b/i;

function piecesOf(text: string): string[] {
  const pieces = BARE_SET.test(text) ? [text.trim().slice(0, -1), ";"] : (text.match(PIECE) ?? []);
  return pieces.map((piece) => (COMMENT.test(piece) || piece.trim() === "" ? " " : piece));
}

/** The same statements without comments, and on one line unless a quoted text has several. */
export function flattened(text: string): string {
  return piecesOf(text)
    .filter((piece, index, all) => piece !== " " || all[index - 1] !== " ")
    .join("")
    .trim();
}

/** Whether typed text ends at the end of a statement. A statement set goes on to its END. */
export function isComplete(text: string): boolean {
  let statement: string[] = [];
  let inSet = false;
  for (const piece of piecesOf(text)) {
    if (piece === ";") {
      const words = statement.join(" ");
      inSet = inSet ? !/^END$/i.test(words) : OPENS_SET.test(words);
      statement = [];
    } else if (piece !== " ") statement.push(piece);
  }
  return statement.length === 0 && !inSet;
}
