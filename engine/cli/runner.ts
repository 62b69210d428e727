import type { Command } from "commander";
import type { RunControl } from "../base/journal.js";
import { stringifyJson } from "../base/json.js";
import { printable } from "../base/printable.js";
import { formatProblem, LifeboatError, OptionsError, type Problem, problemOf } from "../base/problem.js";
import { doctorAdvice } from "../catalog/doctor/advice.js";
import { inTermsOfFlags, remedyInFlags } from "./flags/rewording.js";
import { wrapped } from "./output/layout.js";
import { ProgressDisplay } from "./output/progress.js";
import { print, widthOf } from "./output/terminal.js";

export const exitCodes = { Completed: 0, Failed: 1, Usage: 2, PartiallyFailed: 3 } as const;

const stopSignals = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

/** What a command has to say. */
export interface Report {
  /** For `-o json`. */
  document: object;
  /** For people. */
  text: string;
  /** The document is for kubectl, so it is printed alone and as it is, in YAML by default. */
  isKubeObject?: boolean;
  /** Sets the exit code. Absent for commands that only look. */
  phase?: "Completed" | "PartiallyFailed" | "Failed";
  /** Printed to standard error, before the text. */
  problems?: { warnings: Problem[]; errors: Problem[] };
}

/** Runs a command's work with progress and Ctrl-C, prints its report or its one error, and sets the exit code. */
export async function runCommand(
  command: Command,
  name: string | undefined,
  work: (control: RunControl) => Promise<Report>,
): Promise<void> {
  const display = new ProgressDisplay(process.stderr);
  const controller = new AbortController();
  const interrupt = (signal: NodeJS.Signals): void => {
    // A terminal that closes may hang up more than once, and nobody is there to have meant it.
    if (controller.signal.aborted) return signal === "SIGHUP" ? undefined : process.exit(exitCodes.Failed);
    display.show({ type: "note", message: "cancelling and cleaning up; interrupt again to stop at once" });
    controller.abort();
  };
  for (const signal of stopSignals) process.on(signal, interrupt);
  try {
    const format = formatOf(command);
    const report = await work({ signal: controller.signal, onProgress: (event) => display.show(event) }).finally(() =>
      display.clear(),
    );
    printProblems(command, report.problems);
    if (report.isKubeObject) await printAs(format === "json" ? format : "yaml", report.document);
    else if (format !== "table") await printDocument(report.document, format);
    else if (report.text) print(process.stdout, report.text);
    process.exitCode = exitCodes[report.phase ?? "Completed"];
  } catch (error) {
    await printFailure(command, name, error);
  } finally {
    for (const signal of stopSignals) process.off(signal, interrupt);
  }
}

export async function printFailure(command: Command, name: string | undefined, error: unknown): Promise<void> {
  const isUsage = error instanceof OptionsError;
  const found = problemOf(error, "internal-error");
  const problem = isUsage ? { ...found, message: inTermsOfFlags(command, found.message) } : found;
  if (!(error instanceof LifeboatError)) problem.remedy = "Set LIFEBOAT_DEBUG=1 to see where it happened.";
  if (process.env.LIFEBOAT_DEBUG) console.error(error);
  printProblems(command, { warnings: [], errors: [problem] });
  const format: unknown = command.getOptionValue("output");
  if (format === "json" || format === "yaml") await printDocument(failureDocument(name, problem), format);
  process.exitCode = isUsage ? exitCodes.Usage : exitCodes.Failed;
}

export function failureDocument(name: string | undefined, problem: Problem): object {
  return { name: name ?? "", phase: "Failed", warnings: [], errors: [problem], volumes: [] };
}

function formatOf(command: Command): "table" | "json" | "yaml" {
  const format: unknown = command.getOptionValue("output") ?? "table";
  if (format === "json" || format === "yaml") return format;
  // `download` takes a file's name here, as Velero's does.
  if (format === "table" || command.name() === "download") return "table";
  throw new OptionsError("--output must be json, yaml or table");
}

function printDocument(document: object, format: "json" | "yaml"): Promise<void> {
  const whole = { warnings: [], errors: [], volumes: [], ...document };
  return printAs(format, { ...document, ...whole });
}

async function printAs(format: "json" | "yaml", value: object): Promise<void> {
  process.stdout.write(
    format === "json" ? `${printable(stringifyJson(value, 2))}\n` : (await import("./output/yaml.js")).yamlText(value),
  );
}

function printProblems(
  command: Command,
  { warnings, errors }: Report["problems"] = { warnings: [], errors: [] },
): void {
  const say = (text: string): void => print(process.stderr, wrapped(text, widthOf(process.stderr)));
  for (const [label, problems] of [
    ["warning", warnings],
    ["error", errors],
  ] as const) {
    for (const problem of problems.slice(0, 50))
      say(
        `${label}: ${formatProblem({ ...problem, remedy: problem.remedy && remedyInFlags(command, problem.remedy) })}`,
      );
    if (problems.length > 50) say(`${label}: and ${problems.length - 50} more, which -o json lists`);
  }
  if (command.name() !== "doctor") doctorAdvice(errors).forEach(say);
}
