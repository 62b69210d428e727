// Each run of kopia spends a third of a second on the password, so a script for several volumes has one run do them all.
import { type Address, type Mode, script } from "./script.js";

/** What the volumes of one script have in common. */
export interface SharedWork {
  mode: Mode;
  first: string[];
  /** Runs kopia on `$paths`, which the parts have named. Its failure is that of all. */
  together: string[];
}

/** One volume's lines. They have a `$WORK` of their own within `$SHARED`, and may fail without harm to the others. */
export interface Part {
  /** They write to `$WORK/paths` what kopia is to work on. */
  before: string[];
  after: string[];
}

const partMark = "lifeboat-part:";

export function sharedScript(address: Address, { mode, first, together }: SharedWork, parts: Part[]): string {
  // Where a subshell is tested with `||`, the shell no longer stops at its first failure. So each is waited for.
  const within = (index: number, lines: string[]): string[] => [
    `( WORK="$SHARED/part-${index}"`,
    ...lines,
    ") & code=0; wait $! || code=$?",
  ];
  return script(
    address,
    mode,
    'SHARED="$WORK"',
    ...first,
    ...parts.flatMap(({ before }, index) => [
      ...within(index, ['mkdir "$WORK"; : >"$WORK/facts"', ...before]),
      `[ "$code" = 0 ] || rm -rf "$SHARED/part-${index}"`,
    ]),
    'paths=$(cat "$SHARED"/part-*/paths)',
    ...together,
    `echo ${partMark}`,
    ...parts.flatMap(({ after }, index) => [
      ...within(index, ['[ -d "$WORK" ]', ...after, 'cat "$WORK/facts"']),
      `printf '\\n%s %s\\n' ${partMark} "${index} $code"`,
    ]),
  );
}

/** What each part of a shared script printed, by its number. Those that failed, or whose start is lost, are left out. */
export function partsIn(output: string): Map<number, string> {
  const parts = new Map<number, string>();
  let lines: string[] | undefined;
  for (const line of output.split("\n")) {
    if (!line.startsWith(partMark)) {
      lines?.push(line);
      continue;
    }
    const [index, code] = line.slice(partMark.length).trim().split(" ");
    if (code === "0" && lines) parts.set(Number(index), lines.join("\n"));
    lines = [];
  }
  return parts;
}
