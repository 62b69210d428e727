// Turns Velero's flags into the engine's options. It loads nothing of the engine, so that `--help` is quick.
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Fields } from "../spec/object.js";
import { readTextFile } from "../spec/text-file.js";

/** A flag, and the option that it sets. */
export interface Flag {
  /** As `--help` shows it: `--ttl <duration>`. Ending in `[=false]`, it is a switch that also takes a value. */
  usage: string;
  /** A dotted path into the options. Absent for a flag that its command reads by itself. */
  option?: string;
  help: string;
  /** `previous` is what earlier uses of the same flag gave. */
  parse?: (text: string, previous: never) => unknown;
  env?: string;
}

export function list(text: string, previous: string[] = []): string[] {
  // An unset shell variable must not widen a filter to everything.
  if (/^[\s,]*$/.test(text)) throw new InvalidArgumentError("It is empty; name something, or leave the flag out.");
  return [
    ...previous,
    ...text
      .split(",")
      .map((part) => part.trim())
      .filter(Boolean),
  ];
}

export function each(text: string, previous: string[] = []): string[] {
  return [...previous, text];
}

export function integer(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

/** Reads `a:b,c:d` and its kin. */
export function pairs(
  separator: string,
  between = ",",
): (text: string, previous?: Record<string, string>) => Record<string, string> {
  return (text, previous = {}) => {
    const entries = text
      .split(between)
      .filter((entry) => entry.trim())
      .map((entry): [string, string] => {
        const at = entry.indexOf(separator);
        if (at < 1) throw new InvalidArgumentError(`Write it as a${separator}b${between}c${separator}d.`);
        return [entry.slice(0, at).trim(), entry.slice(at + 1).trim()];
      });
    return { ...previous, ...Object.fromEntries(entries) };
  };
}

export function fileText(what: string): (path: string) => string {
  return (path) => readTextFile(path, what);
}

/** For a file that holds one secret, which an editor ends with a line break. */
export function secretIn(what: string): (path: string) => string {
  return (path) => readTextFile(path, what).replace(/\n+$/, "");
}

function truth(text: string): boolean {
  if (/^(true|t|1)$/i.test(text)) return true;
  if (/^(false|f|0)$/i.test(text)) return false;
  throw new InvalidArgumentError("It must be true or false.");
}

const switches = new Set<string>();
const flagsOf = new WeakMap<Command, { flag: Flag; attribute: string }[]>();

export function addFlags(command: Command, heading: string, flags: Flag[]): Command {
  for (const flag of flags) {
    const isSwitch = flag.usage.endsWith("[=false]");
    const option = new Option(
      isSwitch ? flag.usage.replace("[=false]", " [true|false]") : flag.usage,
      flag.help,
    ).helpGroup(`${heading}:`);
    const parse = isSwitch ? truth : flag.parse;
    if (isSwitch) for (const name of [option.long, option.short]) if (name) switches.add(name);
    if (parse) option.argParser((text, previous) => parse(text, previous as never));
    if (flag.env) option.env(flag.env);
    command.addOption(option);
    flagsOf.set(command, [...(flagsOf.get(command) ?? []), { flag, attribute: option.attributeName() }]);
  }
  return command;
}

/** Lets a script give the same flags to every command, including those that have no use for one. */
export function acceptCommonFlags(command: Command): void {
  for (const name of ["--store", "--kubeconfig", "--context", "--identity"]) {
    if (!command.options.some(({ long }) => long === name))
      command.addOption(new Option(`${name} <unused>`).hideHelp());
  }
}

/** As with kubectl and Velero, the common flags may also stand before the command. */
export function withCommandFirst(args: string[]): string[] {
  const [first = ""] = args;
  if (!/^(--(store|kubeconfig|kubecontext|context|output|namespace)(=|$)|-[on]$)/.test(first)) return args;
  const count = first.includes("=") ? 1 : 2;
  return [...withCommandFirst(args.slice(count)), ...args.slice(0, count)];
}

/** A bare switch must not take the name that follows it for its value. */
export function withExplicitSwitches(args: string[]): string[] {
  return args.map((arg, index) =>
    switches.has(arg) && !/^(true|false)$/i.test(args[index + 1] ?? "")
      ? `${arg}${arg.startsWith("--") ? "=" : ""}true`
      : arg,
  );
}

/** The engine's options, as far as the command's flags give them. The engine checks them. */
export function optionsOf<T>(command: Command, more: Fields = {}): T {
  const options: Fields = {};
  for (const { flag, attribute } of flagsOf.get(command) ?? []) {
    const value: unknown = command.getOptionValue(attribute);
    if (value === undefined || !flag.option) continue;
    const path = flag.option.split(".");
    const holder = path.slice(0, -1).reduce((fields, key) => (fields[key] ??= {}) as Fields, options);
    const key = path.at(-1) ?? "";
    holder[key] =
      Array.isArray(value) && Array.isArray(holder[key])
        ? [...(holder[key] as unknown[]), ...(value as unknown[])]
        : value;
  }
  return { ...options, ...more } as T;
}

/** Rewrites the engine's complaint about an option in terms of the flag that the user typed. */
export function inTermsOfFlags(command: Command, message: string): string {
  const named = (flagsOf.get(command) ?? []).flatMap(({ flag }) =>
    flag.option ? [[flag.option, /--[\w-]+/.exec(flag.usage)?.[0] ?? ""] as const] : [],
  );
  const flagFor = (option: string): string | undefined =>
    named.find(([name]) => name === option || name === `${option}.url`)?.[1];
  return message
    .replace(/(^|; )([a-z][\w.]*)(?:\[[^\]]*\]|\.\S+?)*:/g, (whole, lead: string, path: string) => {
      const flag = flagFor(path) ?? flagFor(path.split(".")[0] ?? "");
      return flag ? `${lead}${flag}:` : whole;
    })
    .replace(/\b[a-z]+[A-Z]\w+\b(?! \(--)(?!:)/g, (option) => flagFor(option) ?? option)
    .replace("--store: is required", "no store is given; use --store or set LIFEBOAT_STORE");
}
