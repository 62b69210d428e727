import { writeFile } from "node:fs/promises";
import { LifeboatError, messageOf } from "../../base/problem.js";
import { print } from "../output/terminal.js";

export async function writePage(file: string, content: string): Promise<void> {
  await writeFile(file, content).catch((error: unknown) => {
    throw new LifeboatError({
      code: "file-failed",
      message: `cannot write ${file}: ${messageOf(error)}`,
      remedy: "Name another with --html.",
    });
  });
  print(process.stderr, `wrote ${file}`);
}
