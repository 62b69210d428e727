// Fits text to a width. Names are never cut, since people copy them.

const gap = "  ";
const narrowestProse = 30;

export function wrapped(text: string, width: number, indent = "  "): string {
  if (text.length <= width) return text;
  const lines = [""];
  for (const word of text.split(/(?<=\S) /)) {
    const line = lines.at(-1) ?? "";
    if (line.trim() && line.length + word.length >= width) lines.push(indent + word.trimStart());
    else lines[lines.length - 1] = line ? `${line} ${word}` : word;
  }
  return lines.join("\n");
}

/** The last column wraps. A cell too long for another column ends its line, and the row goes on below, as in `df`. */
export function table(rows: string[][], width: number): string {
  const starts = columnStarts(rows, width);
  const format = (row: string[]): string => {
    const lines = [""];
    for (const [column, cell] of row.entries()) {
      const start = starts[column] ?? 0;
      if (column > 0 && (lines.at(-1) ?? "").length + gap.length > start) lines.push("");
      const text = column === row.length - 1 ? wrapped(cell, width - start, "") : cell;
      lines.push((lines.pop() ?? "").padEnd(start) + text.replaceAll("\n", `\n${" ".repeat(start)}`));
    }
    return lines.map((line) => line.trimEnd()).join("\n");
  };
  return rows.map(format).join("\n");
}

function columnStarts(rows: string[][], width: number): number[] {
  const lengths = (rows[0] ?? []).map((_, column) => rows.map((row) => row[column]?.length ?? 0));
  const longest = (cells: number[], below = Infinity): number =>
    cells.reduce((most, length) => (length < below ? Math.max(most, length) : most), 0);
  const widths = lengths.map((cells) => longest(cells));
  const last = Math.min(widths.pop() ?? 0, narrowestProse);
  const startOf = (column: number): number => widths.slice(0, column).reduce((sum, one) => sum + one + gap.length, 0);
  while (startOf(widths.length) + last > width && longest(widths) > 0) {
    const widest = widths.indexOf(longest(widths));
    widths[widest] = longest(lengths[widest] ?? [], widths[widest]);
  }
  return lengths.map((_, column) => startOf(column));
}
