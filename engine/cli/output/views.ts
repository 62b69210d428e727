// The parts that several commands print.
import { groupBy } from "../../base/collections.js";
import { shortDuration } from "../../base/duration.js";
import { itemKey, type ItemRef } from "../../base/object.js";
import { counted, formatProblem, type Problem } from "../../base/problem.js";
import type { CloneResult, ExternalReference, Mention, RestorePlan, VolumeResult } from "../../spec/result.js";
import type { Report } from "../runner.js";
import { table, wrapped } from "./layout.js";
import { widthOf } from "./terminal.js";

export function columns(rows: string[][]): string {
  return table(rows, widthOf(process.stdout));
}

/** A line of prose, with its later lines indented on a terminal. */
export function sentence(text: string, indent = "  "): string {
  return wrapped(text, widthOf(process.stdout), indent);
}

export function section(title: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : ["", `${title}:`, ...lines.map((line) => sentence(`  ${line}`, "    "))];
}

export function problemSections({ warnings, errors }: { warnings: Problem[]; errors: Problem[] }): string[] {
  return [...section("Errors", errors.map(formatProblem)), ...section("Warnings", warnings.map(formatProblem))];
}

export function volumeSection(volumes: VolumeResult[]): string[] {
  return section(
    "Volumes",
    volumes.map(
      ({ namespace, claim, verdict, reason, consistency }) =>
        `${namespace}/${claim}: ${verdict} (${reason})${consistency ? `, consistency: ${consistency}` : ""}`,
    ),
  );
}

export function mentionSection(mentions: Mention[]): string[] {
  return section(
    "Old names left as they were",
    mentions.map(({ object, path, name }) => `${itemKey(object)}: ${name} in ${path}`),
  );
}

function externalSection(references: ExternalReference[] = []): string[] {
  return section(
    "Reaching outside",
    references.map(
      ({ object, path, type, heldBack }) => `${itemKey(object)}: ${type} in ${path}${heldBack ? " (held back)" : ""}`,
    ),
  );
}

const mostTimings = 20;

/** Without volumes or a wait for readiness, all namespaces take about as long as the run. */
export function timingSection({ timings = [], volumes }: Pick<CloneResult, "timings" | "volumes">): string[] {
  const isTelling =
    timings.some(({ readyMs }) => readyMs !== undefined) || (timings.length > 1 && volumes.some(({ moved }) => moved));
  if (!isTelling) return [];
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;
  const lines = timings.map(({ namespace, restoredMs, readyMs }) =>
    restoredMs === undefined
      ? `${namespace}: not all restored`
      : `${namespace}: restored after ${seconds(restoredMs)}${readyMs === undefined ? "" : `, ready after ${seconds(readyMs)}`}`,
  );
  const hidden = lines.length - mostTimings;
  if (hidden > 1) lines.splice(mostTimings / 2, hidden, `${hidden} more, which -o json lists`);
  return section("Namespaces", lines);
}

export function fields(rows: [label: string, value: string | number | undefined][]): string {
  return columns(
    rows.flatMap(([label, value]) => (value === undefined || value === "" ? [] : [[`${label}:`, String(value)]])),
  );
}

/** The options of a record that say something, one a line. */
export function optionSection(spec: Record<string, unknown>): string[] {
  const text = (value: unknown): string =>
    typeof value === "string"
      ? value
      : Array.isArray(value) && value.every((one) => typeof one === "string")
        ? value.join(", ")
        : JSON.stringify(value);
  const set = Object.entries(spec).filter(([, value]) => value != null && !["", "{}"].includes(text(value)));
  return section(
    "Options",
    set.map(([name, value]) => `${name}: ${/^ttl$|Timeout$/.test(name) ? shortDuration(text(value)) : text(value)}`),
  );
}

export function withReason(item: ItemRef & { reason?: string }): string {
  return `${itemKey(item)}${item.reason ? ` (${item.reason})` : ""}`;
}

export function outcomeReport(noun: string, result: CloneResult & { undoBackup?: string }): Report {
  const counts = Object.entries(result.counts)
    .filter(([, count]) => count > 0)
    .map(([outcome, count]) => `${count} ${outcome}`);
  const overwritten = result.volumes.filter((volume) => volume.overwritten).length;
  if (overwritten > 0) counts.push(`the data of ${counted(overwritten, "claim")} overwritten`);
  const text = [
    sentence(`${noun} ${result.name} ${result.phase}: ${counts.join(", ") || "no objects"}`),
    ...volumeSection(result.volumes),
    ...externalSection(result.external),
    ...timingSection(result),
    ...(result.undoBackup
      ? ["", `To undo it: lifeboat restore create --from-backup ${result.undoBackup} --rollback`]
      : []),
  ].join("\n");
  return { document: result, text, phase: result.phase, problems: result };
}

/** What a rollback will change. Its warnings are printed at its end, which is too late for someone who is asked. */
export function rollbackPreview(plan: RestorePlan, canBeUndone: boolean, withWarnings: boolean): string {
  const changes = plan.items.filter(({ action }) => action !== "skip");
  return [
    changes.length > 0 ? columns(changes.map((item) => [item.action, withReason(item)])) : "No object changes.",
    ...volumeSection(plan.volumes.filter(({ verdict }) => verdict !== "skipped")),
    ...section("Stopped meanwhile", plan.stops?.map(withReason) ?? []),
    ...(withWarnings ? problemSections(plan) : []),
    "",
    canBeUndone ? "A backup that undoes this is taken first." : "This cannot be undone.",
  ].join("\n");
}

export function planReport(name: string, plan: RestorePlan, details = false): Report {
  const listed = plan.items.filter(({ action }) => details || action !== "skip");
  const phase = plan.errors.length > 0 ? "PartiallyFailed" : "Completed";
  const deletes = plan.items.some(({ action }) => action === "delete") ? ["delete"] : [];
  const counts = ["create", "update", "recreate", ...deletes, "skip", "refuse"].map(
    (action) => `${plan.items.filter((item) => item.action === action).length} to ${action}`,
  );
  const text = [
    listed.length > 0 ? columns(listed.map((item) => [item.action, withReason(item)])) : "Nothing would change.",
    ...(details ? [] : section("Skipped (--details lists them)", skipCounts(plan.items))),
    ...section("Steps", plan.steps ?? []),
    ...volumeSection(plan.volumes),
    ...section("Stopped meanwhile", plan.stops?.map(withReason) ?? []),
    ...externalSection(plan.external),
    ...mentionSection(plan.mentions),
    "",
    sentence(`Dry run: ${counts.join(", ")}.`),
    "Nothing was written.",
  ].join("\n");
  return { document: { name, phase, dryRun: true, ...plan }, text, phase, problems: plan };
}

const mostReasons = 8;

/** Reasons that differ only in the names of fields or owners count as one. */
function skipCounts(items: RestorePlan["items"]): string[] {
  const gist = (reason = ""): string => reason.replace(/(?<=differs) in .*|(?<=left to its \w+) [^ ,]+/, "");
  const byReason = [
    ...groupBy(
      items.filter(({ action }) => action === "skip"),
      ({ reason }) => gist(reason),
    ),
  ].sort(([, a], [, b]) => b.length - a.length);
  const lines = byReason.slice(0, mostReasons).map(([reason, some]) => `${some.length}: ${reason}`);
  const rest = byReason.slice(mostReasons).flatMap(([, some]) => some).length;
  return rest > 0 ? [...lines, `${rest}: for other reasons`] : lines;
}

export function pruneText(
  noun: string,
  decisions: { name: string; keep: boolean; reason: string }[],
  { deleted, dryRun }: { deleted: string[]; dryRun: boolean },
): string {
  const fateOf = (name: string): string => (dryRun ? "delete" : deleted.includes(name) ? "deleted" : "not deleted");
  const rows = decisions.map(({ name, keep, reason }) => [keep ? "keep" : fateOf(name), name, reason]);
  const summary = dryRun
    ? `Dry run: ${decisions.filter(({ keep }) => !keep).length} of ${decisions.length} ${noun} would be deleted. Nothing was written.`
    : `Deleted ${deleted.length} of ${decisions.length} ${noun}.`;
  return [...(rows.length > 0 ? [columns(rows), ""] : []), summary].join("\n");
}
