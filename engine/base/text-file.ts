import { readFileSync } from "node:fs";
import { messageOf, OptionsError } from "./problem.js";

/** Reads a file that a person saved, whatever byte-order mark and line ends their editor gave it. */
export function readTextFile(path: string, what: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new OptionsError(`cannot read the ${what} ${path} (${messageOf(error).split(",")[0]})`, "Check the path.");
  }
  const encoding = encodingOf(bytes);
  try {
    return cleanText(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    const line = lenient.slice(0, lenient.indexOf("\uFFFD")).split("\n").length;
    throw new OptionsError(`line ${line} of the ${what} ${path} is not valid ${encoding}`, "Save the file as UTF-8.");
  }
}

export function cleanText(text: string): string {
  return text.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n");
}

function encodingOf([first, second]: Buffer): string {
  // Without a mark, UTF-16 shows in the zero byte of the first character, which is ASCII in all of our files.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}
