import { itemKey } from "../../base/object.js";
import type { Problem } from "../../base/problem.js";
import { html, type Markup, withCode } from "./markup.js";

export function problemList(
  title: string,
  { errors, warnings }: { errors: Problem[]; warnings: Problem[] },
): Markup | undefined {
  const sentence = (text: string): string => text.replace(/\.?$/, ".");
  const item = ({ object, message, remedy }: Problem, label: Markup): Markup =>
    html`<li>
      ${label}
      ${object && html`<b>${itemKey(object)}</b>: `}${sentence(message)}${remedy && html`<br />${withCode(remedy)}`}
    </li>`;
  if (errors.length + warnings.length === 0) return undefined;
  return html`<h2>${title}</h2>
    <ul class="problems">
      ${errors.map((problem) => item(problem, html`<b class="bad">Error.</b>`))}
      ${warnings.map((problem) => item(problem, html`<b class="warn">Warning.</b>`))}
    </ul>`;
}
