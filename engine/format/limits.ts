import { formatBytes } from "../base/quantity.js";

/** Far above what real clusters hold. Backups keep to the same limits, so what one accepts can be restored. */
export const limits = {
  entryBytes: 32 * 2 ** 20,
  archiveBytes: 64 * 2 ** 30,
  /** Past `freeBytes`, an archive may expand to this many times its stored size. */
  expansion: 300,
  freeBytes: 512 * 2 ** 20,
  entries: 4_000_000,
  /** Past `freeEntries`. An object takes two, and the folders of an archive that was packed again take some more. */
  entriesPerObject: 8,
  freeEntries: 100_000,
  nesting: 500,
  sideFileBytes: 256 * 2 ** 20,
};

/** Says which limit an object's JSON passes, if any. */
export function passedLimit(json: Buffer): string | undefined {
  if (json.length > limits.entryBytes) return `is larger than ${formatBytes(limits.entryBytes)}`;
  return nestsTooDeeply(json) ? `nests deeper than ${limits.nesting} levels` : undefined;
}

const [quote, backslash, openBrace, closeBrace, openBracket, closeBracket] = Buffer.from('"\\{}[]');

function nestsTooDeeply(json: Buffer): boolean {
  if (occurrences(json, "{") + occurrences(json, "[") <= limits.nesting) return false;
  let depth = 0;
  let inString = false;
  for (let at = 0; at < json.length && depth <= limits.nesting; at++) {
    const byte = json[at];
    if (byte === quote) inString = !inString;
    else if (inString) at += byte === backslash ? 1 : 0;
    else if (byte === openBrace || byte === openBracket) depth++;
    else if (byte === closeBrace || byte === closeBracket) depth--;
  }
  return depth > limits.nesting;
}

function occurrences(json: Buffer, character: string): number {
  const byte = character.charCodeAt(0);
  let count = 0;
  for (let at = json.indexOf(byte); at >= 0 && count <= limits.nesting; at = json.indexOf(byte, at + 1)) count++;
  return count;
}
