// Lets the command line be typed as kubectl's and Velero's are.
import { type Command, Option } from "commander";
import { isSwitch } from "./flags/flag.js";

const commonFlags = ["--store", "--kubeconfig", "--context", "--kubecontext", "--identity", "-n, --namespace"];
const leadingFlag = /^(--(store|kubeconfig|kubecontext|context|output|namespace)(=|$)|-[on]$)/;

/** Lets a script give the same flags to every command, including those that have no use for one. */
export function acceptCommonFlags(command: Command): void {
  for (const option of commonFlags.map((names) => new Option(`${names} <unused>`))) {
    if (!command.options.some(({ long }) => long === option.long)) command.addOption(option.hideHelp());
  }
}

/** The arguments as Commander wants them. */
export function normalized(program: Command, args: string[]): string[] {
  const ordered = withCommandFirst(args.flatMap((arg) => /^(-[on])=(.+)$/.exec(arg)?.slice(1) ?? arg));
  const switches = commandFor(program, ordered)
    .options.filter(isSwitch)
    .flatMap(({ long, short }) => [long, short]);
  // A bare switch must not take the name that follows it for its value.
  return ordered.map((arg, index) =>
    switches.includes(arg) && !/^(true|false)$/i.test(ordered[index + 1] ?? "")
      ? `${arg}${arg.startsWith("--") ? "=" : ""}true`
      : arg,
  );
}

/** The command that the first words name. */
export function commandFor(parent: Command, words: string[]): Command {
  const [word = "", ...rest] = withCommandFirst(words);
  const child = parent.commands.find((one) => [one.name(), ...one.aliases()].includes(word));
  return child ? commandFor(child, rest) : parent;
}

/** Moves the common flags that stand before the command, or between its noun and verb, behind it. */
function withCommandFirst(args: string[], depth = 2): string[] {
  const [first = ""] = args;
  if (depth === 0 || args.length === 0) return args;
  if (!leadingFlag.test(first)) {
    return first.startsWith("-") ? args : [first, ...withCommandFirst(args.slice(1), depth - 1)];
  }
  const count = first.includes("=") ? 1 : 2;
  const rest = withCommandFirst(args.slice(count), depth);
  // In front of the other flags, so that the last of two still wins.
  const words = rest.slice(0, depth).findIndex((arg) => arg.startsWith("-"));
  const at = words < 0 ? depth : words;
  return [...rest.slice(0, at), ...args.slice(0, count), ...rest.slice(at)];
}
