// Kubernetes cannot stop an exec, and closing the connection leaves its process running. So we look for it.

/** Prints the shell's own process, then each other one that the container runtime started in this container. */
export const listProcesses = `show() { read -r stat <"$1/stat" && echo "\${1#/proc/} \${stat##*) }" && head -c 200 "$1/cmdline" | tr '\\0\\n' '  '; echo; }
show /proc/$$
for p in /proc/[0-9]*; do
  read -r stat <"$p/stat" && set -- \${stat##*) } && [ "$2" = 0 ] && [ "$p" != /proc/$$ ] && [ "$p/root" -ef / ] && show "$p"
done 2>/dev/null
true`;

const ticksPerSecond = 100;
const startField = 20;

/** The process of a command that was asked for `ageMs` before the listing, if exactly one can be it. */
export function findProcess(listing: string, command: string[], ageMs: number): number | undefined {
  const [own, ...others] = [...listing.matchAll(/^(\d+ .*)\n(.*)$/gm)].map(([, stat = "", words = ""]) => {
    const fields = stat.split(" ");
    return { pid: Number(fields[0]), started: Number(fields[startField]), words: words.trim() };
  });
  const asked = command.join(" ").replaceAll("\n", " ");
  const earliest = (own?.started ?? NaN) - (ageMs / 1000) * ticksPerSecond;
  // A shell becomes its last command, and a script gets its interpreter in front.
  const isLike = (words: string): boolean => words !== "" && (asked.includes(words) || words.includes(asked));
  const matches = others.filter(({ pid, started, words }) => pid !== 1 && started >= earliest && isLike(words));
  return matches.length === 1 ? matches[0]?.pid : undefined;
}
