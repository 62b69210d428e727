import { type Document, isMap, isNode, isScalar, LineCounter, parseAllDocuments } from "yaml";
import type { z } from "zod";
import { exactNumber } from "./json.js";
import { isFields } from "./object.js";
import { cleanText } from "./text-file.js";
import { formatComplaint, orText, validate } from "./validation.js";

interface ParsedText {
  value: unknown;
  lineOf(path: PropertyKey[]): number;
}

/** Parses one YAML or JSON document. Errors give the line but never quote it: it may hold a credential. */
export function parseYaml(source: string): ParsedText {
  const text = cleanText(source);
  if (text.includes("\0")) throw new Error("looks like UTF-16 that was read as UTF-8; save the file as UTF-8");
  const lines = new LineCounter();
  const lineAt = (offset = 0): number => lines.linePos(offset).line;
  const options = { lineCounter: lines, prettyErrors: false, intAsBigInt: true, merge: true };
  const [document, another] = parseAllDocuments(text, options).filter(hasContent);
  if (!document) throw new Error("is empty");
  const [error] = document.errors;
  if (error) throw new Error(`line ${lineAt(error.pos[0])}: ${error.message}`);
  if (another) throw new Error(`line ${lineAt(another.range[0])}: a second document starts here; keep one`);
  const reviver = (_: unknown, value: unknown): unknown =>
    typeof value === "bigint" ? exactNumber(String(value)) : value;
  return { value: document.toJS({ reviver }), lineOf: (path) => lineAt(offsetOf(document, path)) };
}

/** Accepts typed values, or the text of a file that holds them, bare or still wrapped in its ConfigMap. */
export function orDocument<S extends z.ZodType>(schema: S): z.ZodType<z.output<S>, z.input<S> | string> {
  return orText(schema, (text) => {
    const outer = parseYaml(text);
    const { value, lineOf } = isFields(outer.value) && outer.value.kind === "ConfigMap" ? unwrap(outer) : outer;
    const { complaints } = validate(schema, value);
    if (!complaints) return value;
    throw new Error(complaints.map((one) => `line ${lineOf(one.path)}: ${formatComplaint(one)}`).join("; "));
  });
}

function unwrap(configMap: ParsedText): ParsedText {
  const { data } = configMap.value as { data?: unknown };
  const entries = Object.entries(isFields(data) ? data : {});
  const [key, text] = entries[0] ?? [];
  if (entries.length !== 1 || !key || typeof text !== "string") {
    throw new Error(
      `line ${configMap.lineOf(["data"])}: the ConfigMap must hold exactly one text, not ${entries.length}`,
    );
  }
  // Blank lines in front make the inner text's lines those of the whole file.
  return parseYaml("\n".repeat(configMap.lineOf(["data", key])) + text);
}

function hasContent(document: Document): boolean {
  const { contents, errors } = document;
  return errors.length > 0 || (contents !== null && !(isScalar(contents) && contents.value === null));
}

function offsetOf(document: Document, path: PropertyKey[]): number | undefined {
  if (path.length === 0) return document.contents?.range?.[0];
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
    : document.getIn(path, true);
  return isNode(node) ? node.range?.[0] : offsetOf(document, path.slice(0, -1));
}
