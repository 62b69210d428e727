import { type Document, isMap, isNode, isScalar, LineCounter, parseAllDocuments } from "yaml";
import type * as z from "zod";
import { exactNumber } from "./json.js";
import { isFields } from "./object.js";
import { cleanText } from "./text-file.js";
import { formatComplaint, orText, validate } from "./validation.js";

interface ParsedText {
  value: unknown;
  lineOf: (path: PropertyKey[]) => number;
}

/** Parses one YAML or JSON document. Errors give the line but never quote it: it may hold a credential. */
export function parseYaml(source: string): ParsedText {
  const text = withoutJsonComments(checkedText(source));
  const lines = new LineCounter();
  const lineAt = (offset = 0): number => lines.linePos(offset).line;
  const options = { lineCounter: lines, prettyErrors: false, intAsBigInt: true, merge: true };
  const [document, another] = parseAllDocuments(text, options).filter(hasContent);
  if (!document) throw new Error("is empty");
  const [error] = document.errors;
  if (error) throw new Error(pastingSlip(text) ?? `line ${lineAt(error.pos[0])}: ${error.message}`);
  if (another) throw new Error(`line ${lineAt(another.range[0])}: a second document starts here; keep one`);
  const reviver = (_: unknown, value: unknown): unknown =>
    typeof value === "bigint" ? exactNumber(String(value)) : value;
  return { value: document.toJS({ reviver }), lineOf: (path) => lineAt(offsetOf(document, path)) };
}

/** Accepts typed values, or the text of a file that holds them, bare or still wrapped in its ConfigMap. */
export function orDocument<S extends z.ZodType>(schema: S): z.ZodType<z.output<S>, z.input<S> | string> {
  return orText(schema, (text) => {
    const { value, lineOf } = parseYaml(unwrappedText(text));
    const { complaints } = validate(schema, value);
    if (!complaints) return value;
    throw new Error(complaints.map((one) => `line ${lineOf(one.path)}: ${formatComplaint(one)}`).join("; "));
  });
}

/** The one file that a ConfigMap or Secret holds, if `source` is such a manifest; otherwise `source` itself. */
export function unwrappedText(source: string): string {
  const text = checkedText(source);
  if (!/\bkind["']?\s*:\s*["']?(ConfigMap|Secret)\b/.test(text)) return text;
  const { value, lineOf } = parseYaml(text);
  if (!isFields(value) || (value.kind !== "ConfigMap" && value.kind !== "Secret")) return text;
  const files = ["data", "stringData"].flatMap((field) =>
    Object.entries(isFields(value[field]) ? value[field] : {}).map(([key, content]) => ({ field, key, content })),
  );
  const [file] = files;
  if (files.length !== 1 || typeof file?.content !== "string")
    throw new Error(`line ${lineOf(["data"])}: the ${value.kind} must hold exactly one text, not ${files.length}`);
  const isEncoded = value.kind === "Secret" && file.field === "data";
  // Blank lines in front make the inner text's lines those of the whole file.
  const padding = isEncoded ? "" : "\n".repeat(lineOf([file.field, file.key]));
  return padding + checkedText(isEncoded ? Buffer.from(file.content, "base64").toString() : file.content);
}

function checkedText(source: string): string {
  if (source.includes("\0")) throw new Error("looks like UTF-16 that was read as UTF-8; save the file as UTF-8");
  return cleanText(source);
}

/** Editors allow `//` and block comments in JSON. The lines stay where they are. */
function withoutJsonComments(text: string): string {
  if (!/^\s*(\{|\/[/*])/.test(text)) return text;
  return text.replace(
    /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\n]*'|(?<![^\s,{}[\]"])(\/\/.*|\/\*[^]*?\*\/)/g,
    (match, comment?: string) => (comment ? comment.replace(/[^\n]/g, "") : match),
  );
}

/** What comes along from a web page or a chat, and what the parser would call something else. */
function pastingSlip(text: string): string | undefined {
  const lines = text.split("\n");
  const fence = lines.findIndex((line) => line.startsWith("```"));
  if (fence >= 0) return `line ${fence + 1}: remove the Markdown fence (\`\`\`)`;
  const space = lines.findIndex((line) => /(^ *|[:-])\u00a0/.test(line));
  return space >= 0 ? `line ${space + 1}: a no-break space stands where a space must` : undefined;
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
