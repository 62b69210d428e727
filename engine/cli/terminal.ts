import { styleText } from "node:util";
import { printable } from "../spec/printable.js";

type Stream = NodeJS.WriteStream;

const colours: [RegExp, Parameters<typeof styleText>[0]][] = [
  [/\bPartiallyFailed\b|^warning:/gm, "yellow"],
  [/\b(Failed|Damaged|unprotected)\b(?!:)|^error:/gm, "red"],
  [/\bCompleted\b(?!:)/g, "green"],
];

export function print(stream: Stream, text: string): void {
  const safe = printable(text);
  const coloured =
    stream.isTTY && stream.hasColors()
      ? colours.reduce((line, [words, colour]) => line.replace(words, (word) => styleText(colour, word)), safe)
      : safe;
  stream.write(`${coloured}\n`);
}

export function table(rows: string[][], indent = ""): string {
  const widths: number[] = [];
  for (const row of rows)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  return rows
    .map((row) => (indent + row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")).trimEnd())
    .join("\n");
}

/** Breaks long lines for a terminal, and leaves them whole for a pipe, where someone may search them. */
export function wrapped(text: string, stream: Stream, indent = "  "): string {
  if (!stream.isTTY || text.length <= stream.columns) return text;
  const lines = [""];
  for (const word of text.split(/(?<=\S) /)) {
    const line = lines.at(-1) ?? "";
    if (line.trim() && line.length + word.length >= stream.columns) lines.push(indent + word);
    else lines[lines.length - 1] = line ? `${line} ${word}` : word;
  }
  return lines.join("\n");
}

/** `3d`, `5h`, `12m`. */
export function span(ms: number): string {
  const units = [
    ["d", 86_400_000],
    ["h", 3_600_000],
    ["m", 60_000],
    ["s", 1000],
  ] as const;
  const [unit, size] = units.find(([, each]) => Math.abs(ms) >= each * 2) ?? units[3];
  return `${Math.round(Math.abs(ms) / size)}${unit}`;
}
