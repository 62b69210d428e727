// The shells only pass on the line, and show what comes back. So completion follows the commands by itself.
import type { Command, Option } from "commander";
import { commandFor } from "./arguments.js";
import { flagOf, isSwitch } from "./flags/flag.js";
import type { Subject } from "./names.js";

/** Stands in place of candidates where the shell should offer its own file names. */
const fileNames = ":files";

export const completionScripts = {
  bash: `_lifeboat() {
  local value description
  COMPREPLY=()
  while IFS=$'\\t' read -r value description; do
    if [[ $value == ${fileNames} ]]; then
      compopt -o default 2>/dev/null
    else
      # Bash replaces only what follows an equals sign.
      COMPREPLY+=("\${value#*=}")
    fi
  done < <("$1" __complete "\${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
}
complete -F _lifeboat lifeboat`,
  zsh: `#compdef lifeboat
_lifeboat() {
  local -a found
  found=(\${(f)"$("$words[1]" __complete "\${(j: :)words[1,CURRENT-1]} $words[CURRENT]" 2>/dev/null)"})
  if [[ $found[1] == ${fileNames} ]]; then
    compset -P '--*='
    _files
  else
    found=("\${(@)found/$'\\t'/:}")
    _describe lifeboat found
  fi
}
compdef _lifeboat lifeboat`,
  fish: `function __lifeboat_complete
  set -l found (lifeboat __complete (commandline -cp | string collect) 2>/dev/null)
  if test "$found[1]" = ${fileNames}
    __fish_complete_path (commandline -ct)
  else
    string join \\n -- $found
  end
end
complete -c lifeboat -f -a '(__lifeboat_complete)'`,
};

/** What may end `line`, which stops at the cursor: each a word, with a tab before its description if it has one. */
export async function candidatesFor(program: Command, line: string): Promise<string[]> {
  const [, ...words] = line.match(/(?:\\.|"[^"]*"?|'[^']*'?|[^\s\\"'])+/g) ?? [];
  const current = /(?<!\\)\s$/.test(line) ? "" : (words.pop() ?? "");
  const command = commandFor(program, words);
  const optionNamed = (name?: string): Option | undefined =>
    name ? command.options.find(({ long, short }) => name === long || name === short) : undefined;

  const [, attached] = /^(--[\w-]+)=/.exec(current) ?? [];
  const before = optionNamed(words.at(-1));
  const option = attached ? optionNamed(attached) : before?.required ? before : undefined;
  const lead = attached ? `${attached}=` : "";
  const fixed = attached || option ? valuesOf(option, lead) : wordsOf(command, current);
  const subject = attached && !option ? undefined : subjectOf(command, option, current);
  // What precedes the last comma of a list is typed already.
  const typed = current.includes(",") ? current.replace(/[^,]*$/, "") : lead;
  const names = subject ? await (await import("./names.js")).namesOf(subject, words) : [];
  const candidates = [...fixed, ...names.map((name) => typed + name)];
  return candidates.filter((candidate) => candidate === fileNames || candidate.startsWith(current));
}

function subjectOf(command: Command, option: Option | undefined, current: string): Subject | undefined {
  if (option)
    return /-namespaces$|^--namespace$/.test(option.long ?? "")
      ? "namespaces"
      : option.long === "--from-backup"
        ? "backups"
        : undefined;
  const takesName = command.registeredArguments.length > 0 && command.name() !== "create" && !current.startsWith("-");
  return takesName && command.parent?.name() === "backup" ? "backups" : undefined;
}

function valuesOf(option: Option | undefined, prefix = ""): string[] {
  if (!option) return [];
  if (/<(file|path|module)>$/.test(option.flags) || option.long === "--store") return [fileNames];
  return (isSwitch(option) ? ["true", "false"] : (flagOf(option)?.choices ?? [])).map((value) => prefix + value);
}

function wordsOf(command: Command, current: string): string[] {
  const help = command.createHelp();
  if (current.startsWith("-")) return help.visibleOptions(command).map((one) => `${one.long}\t${one.description}`);
  return [
    ...help.visibleCommands(command).map((one) => `${one.name()}\t${one.description()}`),
    ...command.registeredArguments.flatMap(({ argChoices = [] }) => argChoices),
  ];
}
