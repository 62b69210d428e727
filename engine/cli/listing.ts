import { spanOf } from "../base/duration.js";
import type { RunControl } from "../base/journal.js";
import type { Problem } from "../base/problem.js";
import { columns } from "./output/views.js";
import type { Report } from "./runner.js";

interface Listing<Item> {
  plural: string;
  describe: (name: string) => Promise<Item>;
  list: (control: RunControl) => Promise<Item[]>;
  heading: string[];
  rowOf: (item: Item) => string[];
}

/** What a `get` command says of the named ones, or without names of all. */
export async function listingReport<Item extends object>(
  names: string[],
  control: RunControl,
  { plural, describe, list, heading, rowOf }: Listing<Item>,
): Promise<Report> {
  const warnings: Problem[] = [];
  const items = await (names.length > 0
    ? Promise.all(names.map(describe))
    : list({ ...control, onProgress: (event) => event.type === "warning" && warnings.push(event.problem) }));
  return {
    document: (names.length === 1 && items[0]) || { name: "", phase: "Completed", items, warnings },
    problems: { warnings, errors: [] },
    text: items.length > 0 ? columns([heading, ...items.map(rowOf)]) : `There are no ${plural}.`,
  };
}

export function ageOf(time: string | undefined): string {
  return time ? spanOf(Date.now() - Date.parse(time)) : "-";
}
