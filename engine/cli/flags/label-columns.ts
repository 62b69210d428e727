import type { Command } from "commander";
import { own } from "../../base/object.js";
import type { Flag } from "./flag.js";
import { list } from "./values.js";

export const labelColumnFlags: Flag[] = [
  { usage: "-L, --label-columns <keys>", parse: list, help: "add a column for each of these labels" },
  { usage: "--show-labels[=false]", help: "add a column of all labels" },
];

/** What those flags add to a table. */
export function labelColumns(command: Command): {
  headings: string[];
  cellsOf: (labels: Record<string, string>) => string[];
} {
  const { labelColumns: keys = [], showLabels } = command.opts<{ labelColumns?: string[]; showLabels?: boolean }>();
  const all = (labels: Record<string, string>): string =>
    Object.entries(labels)
      .map((pair) => pair.join("="))
      .join() || "<none>";
  return {
    headings: [...keys.map((key) => key.replace(/^.*\//, "").toUpperCase()), ...(showLabels ? ["LABELS"] : [])],
    cellsOf: (labels) => [...keys.map((key) => own(labels, key) ?? ""), ...(showLabels ? [all(labels)] : [])],
  };
}
