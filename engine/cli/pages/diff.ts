import type { DiffResult } from "../../catalog/diff.js";
import { describeField } from "../output/changes.js";
import { listPage, type Tones } from "./list.js";
import { html } from "./markup.js";
import { problemList } from "./problems.js";

const tones: Tones = { removed: "bad", changed: "warn", added: "good" };

export function diffPage(diff: DiffResult): string {
  const lead = html`<p class="quiet">${diff.unchanged} objects are unchanged.</p>
    ${problemList("Problems", diff)}`;
  const rows = diff.changes.map((object) => ({
    object,
    verb: object.change,
    detail: object.fields.map(describeField).join("\n"),
  }));
  return listPage(`From ${diff.name} to ${diff.other ?? "the cluster"}`, lead, rows, tones);
}
