// A page is one file that loads nothing. Text gets into it only through `html`, which escapes it.
import { createHash } from "node:crypto";
import { style } from "./style.js";

export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | undefined | Part[];

export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.reduce((text, literal, index) => text + textOf(parts[index - 1]) + literal));
}

function textOf(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(textOf).join("");
  if (part === false || part === undefined) return "";
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Shows what stands between backticks as code. */
export function withCode(text: string): Markup {
  return html`${text.split("`").map((piece, index) => (index % 2 === 1 ? html`<code>${piece}</code>` : piece))}`;
}

/** `script` may read `data`, as the JSON in the element of that id. */
export function page(title: string, body: Markup, { script, data }: { script?: string; data?: unknown } = {}): string {
  const hash = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const policy = `default-src 'none'; style-src ${hash(style)}${script ? `; script-src ${hash(script)}` : ""}`;
  const json = JSON.stringify(data ?? null).replaceAll("<", "\\u003c");
  return [
    '<!doctype html><html lang="en"><head><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta http-equiv="Content-Security-Policy" content="${policy}">`,
    `<title>${textOf(title)}</title><style>${style}</style></head><body><main>${body.text}</main>`,
    script ? `<script id="data" type="application/json">${json}</script><script>${script}</script>` : "",
    "</body></html>\n",
  ].join("");
}
