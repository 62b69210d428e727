import { expect, test } from "vitest";
import { parseDuration, shortDuration } from "../../../engine/base/duration.js";
import { formatForPrograms } from "../../../engine/base/problem.js";
import { commandFor } from "../../../engine/cli/arguments.js";
import { remedyInFlags } from "../../../engine/cli/flags/rewording.js";
import { outcomeReport, planReport } from "../../../engine/cli/output/views.js";
import { buildProgram } from "../../../engine/cli/program.js";

test.each([
  ["To overwrite it, set existingResourcePolicy to update.", "To overwrite it, use --existing-resource-policy update."],
  ["To accept that, set restorePVs to false.", "To accept that, use --restore-volumes=false."],
  ["If the original is gone, set preserveNodePorts.", "If the original is gone, use --preserve-nodeports."],
  ["Name it in allowExternal (--allow-external).", "Name it in --allow-external."],
  ["Go without it: undo: false (--undo=false).", "Go without it: --undo=false."],
  ["Raise `timeout`.", "Raise --timeout."],
  ["Set spec.clusterIP, or give the pod a nodeSelector.", "Set spec.clusterIP, or give the pod a nodeSelector."],
])("a remedy is put in terms of flags: %s", (remedy, typed) => {
  expect(remedyInFlags(commandFor(buildProgram(), ["restore", "create"]), remedy)).toBe(typed);
});

test("a program's author is not told of flags", () => {
  const remedy = "Name it in allowExternal (--allow-external).";
  expect(formatForPrograms({ code: "held", message: "it is held back", remedy })).toBe(
    "it is held back. Name it in allowExternal.",
  );
});

test("a dry run counts what it skips by reason, unless it is asked for details", () => {
  const skip = (name, reason) => ({ resource: "pods", name, action: "skip", reason });
  const items = ["a", "b"].map((name) => skip(name, `it is left to its ReplicaSet ${name}-1, which makes its own`));
  const plan = { items, volumes: [], external: [], mentions: [], warnings: [], errors: [] };
  expect(planReport("", plan).text).toMatch(/^Nothing would change\.\n.*\n {2}2: it is left to its ReplicaSet, which/s);
  expect(planReport("", plan, true).text).toMatch(/^skip +pods a .*\nskip +pods b /);
});

test("a restore that changed no object still says that it overwrote data", () => {
  const volume = { namespace: "shop", verdict: "restored", reason: "from its files" };
  const volumes = [
    { ...volume, claim: "data", overwritten: "in-place" },
    { ...volume, claim: "logs" },
  ];
  const result = { name: "r", phase: "Completed", counts: { created: 0, skipped: 3 }, volumes };
  expect(outcomeReport("Restore", result).text).toMatch(/^Restore r Completed: 3 skipped, the data of 1 claim overw/);
});

test("durations come in weeks too, and go back as people write them", () => {
  expect(parseDuration("2w")).toBe(parseDuration("336h"));
  expect(["720h0m0s", "36h0m5s", "10m0s", "1.5s", "0s"].map(shortDuration)).toEqual([
    "30d",
    "1d12h5s",
    "10m",
    "1.5s",
    "0s",
  ]);
});
