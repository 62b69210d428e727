// Readers of what follows a flag.
import { InvalidArgumentError } from "commander";
import { readTextFile } from "../../base/text-file.js";

export function list(text: string, previous: string[] = []): string[] {
  return [
    ...previous,
    ...text
      .split(",")
      .map((part) => part.trim())
      .filter(Boolean),
  ];
}

export function each(text: string, previous: string[] = []): string[] {
  return [...previous, text];
}

export function integer(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

/** Reads `a:b,c:d` and its kin. */
export function pairs(
  separator: string,
  between = ",",
): (text: string, previous?: Record<string, string>) => Record<string, string> {
  return (text, previous = {}) => {
    const entries = text
      .split(between)
      .filter((entry) => entry.trim())
      .map((entry): [string, string] => {
        const at = entry.indexOf(separator);
        if (at < 1) throw new InvalidArgumentError(`Write it as a${separator}b${between}c${separator}d.`);
        return [entry.slice(0, at).trim(), entry.slice(at + 1).trim()];
      });
    const all = [...Object.entries(previous), ...entries];
    const twice = all.find(([key, value]) => all.some((other) => other[0] === key && other[1] !== value));
    if (twice) throw new InvalidArgumentError(`It gives ${twice[0]} two values.`);
    return Object.fromEntries(all);
  };
}

export function fileText(what: string): (path: string) => string {
  return (path) => readTextFile(path, what);
}

/** For a file that holds one secret, which an editor ends with a line break. */
export function secretIn(what: string): (path: string) => string {
  return (path) => readTextFile(path, what).replace(/\n+$/, "");
}

export function truth(text: string): boolean {
  if (/^(true|t|1)$/i.test(text)) return true;
  if (/^(false|f|0)$/i.test(text)) return false;
  throw new InvalidArgumentError("It must be true or false.");
}
