import { createInterface } from "node:readline";
import { printable } from "../base/printable.js";
import { LifeboatError, OptionsError } from "../base/problem.js";

/** Rejects unless the user says yes. `otherwise` is what has then not happened: "nothing was deleted". */
export async function confirm(question: string, otherwise: string, signal?: AbortSignal): Promise<void> {
  process.stderr.write(printable(`${question} [y/N] `));
  const input = createInterface({ input: process.stdin, signal });
  const answer = await new Promise<string | undefined>((resolve) =>
    input.once("line", resolve).once("close", () => resolve(undefined)),
  );
  input.close();
  if (!process.stdin.isTTY) process.stderr.write("\n");
  if (answer === undefined) throw new OptionsError(`${otherwise}, because nobody answered`, "Use --confirm.");
  if (!/^y(es)?$/i.test(answer.trim())) throw new LifeboatError({ code: "cancelled", message: otherwise });
}
