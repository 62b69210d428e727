import { inspect } from "node:util";
import { printable } from "../../base/printable.js";

type Stream = NodeJS.WriteStream;
type Style = "bold" | "red" | "yellow" | "green";

const colours: [RegExp, Style][] = [
  [/\bPartiallyFailed\b|^warning:/gm, "yellow"],
  [/\b(Failed|FailedValidation|Damaged|unprotected)\b|^error:/gm, "red"],
  [/\bCompleted\b(?!: +\d{4}-)|^ok\b/gm, "green"],
];

/** Only a terminal has, and not under `NO_COLOR` or `TERM=dumb`. */
export function hasColours(stream: Stream): boolean {
  return Boolean(stream.isTTY && stream.hasColors());
}

/** Whatever standard output is: the caller knows which stream the text is for. */
export function styled(style: Style, text: string): string {
  const [on, off] = inspect.colors[style] ?? [];
  return `\u001b[${on}m${text}\u001b[${off}m`;
}

/** Lines stay whole in a pipe, where someone may search them. Some terminals, as in CI, report no width. */
export function widthOf(stream: Stream): number {
  return stream.isTTY ? stream.columns || 80 : Infinity;
}

export function print(stream: Stream, text: string): void {
  const safe = printable(text);
  const coloured = hasColours(stream)
    ? colours.reduce((line, [words, colour]) => line.replace(words, (word) => styled(colour, word)), safe)
    : safe;
  stream.write(`${coloured}\n`);
}
