// A page of many objects, by namespace. It draws only the rows that are in view, and so opens at once.
import { groupBy } from "../../base/collections.js";
import type { ItemRef } from "../../base/object.js";
import { html, type Markup, page } from "./markup.js";

export interface Row {
  object: ItemRef;
  /** What happens to it, in a word. */
  verb: string;
  detail: string;
}

/** By verb, in the order of the filter's boxes. A `quiet` one is hidden at first. */
export type Tones = Record<string, "good" | "warn" | "bad" | "quiet">;

const script = `
const { rows, tones } = JSON.parse(document.getElementById("data").textContent);
const [search, list, count] = ["search", "list", "count"].map((id) => document.getElementById(id));
const boxes = [...document.querySelectorAll("input[type=checkbox]")];
const step = 200;
const add = (parent, tag, text, className) => {
  const element = parent.appendChild(document.createElement(tag));
  if (text) element.textContent = text;
  if (className) element.className = className;
  return element;
};
function fill(group, most) {
  const body = group.querySelector("tbody") ?? add(add(group, "table"), "tbody");
  for (const [, verb, name, detail] of group.rows.slice(body.children.length, most)) {
    const row = add(body, "tr");
    add(row, "td", verb, tones[verb]), add(row, "td", name), add(row, "td", detail);
  }
  const rest = group.rows.length - body.children.length;
  const more = group.querySelector("button") ?? add(group, "button");
  Object.assign(more, { hidden: rest === 0, textContent: "Show more (" + rest + " left)" });
  more.onclick = () => fill(group, body.children.length + step);
}
function draw() {
  const words = search.value.toLowerCase().split(/\\s+/).filter(Boolean);
  const verbs = boxes.filter((box) => box.checked).map((box) => box.value);
  const shown = rows.filter((row) => verbs.includes(row[1]) && words.every((word) => row.join(" ").toLowerCase().includes(word)));
  const groups = new Map();
  for (const row of shown) (groups.get(row[0]) ?? groups.set(row[0], []).get(row[0])).push(row);
  count.textContent = shown.length + " of " + rows.length + " objects";
  list.replaceChildren();
  for (const [namespace, some] of [...groups].sort(([a], [b]) => a.localeCompare(b))) {
    const group = Object.assign(add(list, "details"), { rows: some, open: shown.length <= step });
    const summary = add(group, "summary");
    const tally = verbs.map((verb) => [some.filter((row) => row[1] === verb).length, verb]).filter(([number]) => number > 0);
    add(summary, "b", namespace || "Cluster-wide"), add(summary, "span", " " + tally.map((pair) => pair.join(" ")).join(", "), "quiet");
    if (group.open) fill(group, step);
    group.addEventListener("toggle", () => group.open && fill(group, step));
  }
}
for (const input of [search, ...boxes]) input.addEventListener("input", draw);
for (const [id, open] of [["unfold", true], ["fold", false]])
  document.getElementById(id).onclick = () => [...list.children].forEach((group) => (group.open = open));
addEventListener("beforeprint", () => [...list.children].forEach((group) => ((group.open = true), fill(group, Infinity))));
draw();
`;

export function listPage(title: string, lead: Markup, rows: Row[], tones: Tones): string {
  const byVerb = groupBy(rows, ({ verb }) => verb);
  const boxes = Object.entries(tones)
    .filter(([verb]) => byVerb.has(verb))
    .map(
      ([verb, tone]) =>
        html`<label
          ><input type="checkbox" value="${verb}" ${tone !== "quiet" && html`checked`} /> ${verb}
          (${byVerb.get(verb)?.length})</label
        >`,
    );
  const data = {
    tones,
    rows: rows.map(({ object, verb, detail }) => [
      object.namespace ?? "",
      verb,
      `${object.resource} ${object.name}`,
      detail,
    ]),
  };
  const body = html`<h1>${title}</h1>
    ${lead}
    <h2>Objects</h2>
    <div class="filters">
      <input id="search" type="search" aria-label="Filter" placeholder="Filter by namespace, kind, name or field" />
      ${boxes}<button id="unfold">Unfold all</button><button id="fold">Fold all</button>
    </div>
    <p id="count" class="quiet" role="status"></p>
    <noscript>The list of objects needs JavaScript.</noscript>
    <div id="list"></div>`;
  return page(title, body, { script, data });
}
