// Turns Velero's flags into the engine's options. It loads little of the engine, so that `--help` is quick.
import { type Command, InvalidArgumentError, Option } from "commander";
import { type Fields, isFields } from "../../base/object.js";
import { messageOf, OptionsError } from "../../base/problem.js";
import { truth } from "./values.js";

/** A flag, and the option that it sets. */
export interface Flag {
  /** As `--help` shows it: `--ttl <duration>`. Ending in `[=false]`, it is a switch that also takes a value. */
  usage: string;
  /** A dotted path into the options. Absent for a flag that its command reads by itself. */
  option?: string;
  help: string;
  /** `previous` is what earlier uses of the same flag gave. */
  parse?: (text: string, previous: never) => unknown;
  /** What `parse` gives is the text of a YAML or JSON mapping, and the option takes its value. */
  isDocument?: boolean;
  /** An empty value turns something off. */
  mayBeEmpty?: boolean;
  /** What the shell offers. The engine checks the value. */
  choices?: string[];
  env?: string;
}

const flagOfOption = new WeakMap<Option, Flag>();

export function flagOf(option: Option): Flag | undefined {
  return flagOfOption.get(option);
}

export function isSwitch(option: Option): boolean {
  return flagOf(option)?.usage.endsWith("[=false]") ?? false;
}

export function addFlags(command: Command, heading: string, flags: Flag[]): void {
  for (const flag of flags) {
    const option = new Option(flag.usage.replace("[=false]", " [true|false]"), flag.help).helpGroup(`${heading}:`);
    flagOfOption.set(option, flag);
    const parse = isSwitch(option) ? truth : (flag.parse ?? String);
    option.argParser((text, previous) => {
      // An unset shell variable must not widen a filter to everything, or fall back to another cluster.
      if (!flag.mayBeEmpty && /^[\s,]*$/.test(text))
        throw new InvalidArgumentError("It is empty; name something, or leave it out.");
      return parse(text, previous as never);
    });
    if (flag.env) option.env(flag.env);
    command.addOption(option);
  }
}

/** The engine's options, as far as the command's flags give them. The engine checks them. */
export async function optionsOf<T>(command: Command, more: Fields = {}): Promise<T> {
  const options: Fields = {};
  for (const option of command.options) {
    const flag = flagOf(option);
    const given: unknown = command.getOptionValue(option.attributeName());
    if (given === undefined || !flag?.option) continue;
    const value = flag.isDocument ? await mappingIn(given as string, option.long ?? "") : given;
    const path = flag.option.split(".");
    const holder = path.slice(0, -1).reduce((fields, key) => (fields[key] ??= {}) as Fields, options);
    const key = path.at(-1) ?? "";
    const earlier = holder[key];
    holder[key] = Array.isArray(value) && Array.isArray(earlier) ? earlier.concat(value) : value;
  }
  return { ...options, ...more } as T;
}

export async function mappingIn(text: string, flagName: string): Promise<Fields> {
  const { parseYaml, unwrappedText } = await import("../../base/yaml-document.js");
  try {
    const { value } = parseYaml(unwrappedText(text));
    if (!isFields(value)) throw new Error("must hold keys with their values");
    return value;
  } catch (error) {
    throw new OptionsError(`${flagName}: ${messageOf(error)}`);
  }
}

/** Rewrites a remedy, which names options, for someone who types flags: `set restorePVs to false`. */
export function remedyInFlags(command: Command, remedy: string): string {
  const optionFor = (name: string): Option | undefined =>
    command.options.find((option) => flagOf(option)?.option?.split(".").at(-1) === name);
  const asTyped = (name: string, value?: string): string | undefined => {
    const option = optionFor(name);
    if (!option || value === undefined) return option?.long;
    return isSwitch(option) ? `${option.long}${value === "true" ? "" : `=${value}`}` : `${option.long} ${value}`;
  };
  return remedy
    .replace(/`?\b\w+`?(?:: \w+)? \((--[^)]+)\)/g, "$1")
    .replace(/\b([Ss])et `?(\w+)`? to (\w+)/g, (whole, letter: string, name: string, value: string) => {
      const typed = asTyped(name, value);
      return typed ? `${letter === "S" ? "Use" : "use"} ${typed}` : whole;
    })
    .replace(
      /(?<![\w./-])(?:`(\w+)`|([a-z]+[A-Z]\w*)\b(?::? (true|false)\b)?)/g,
      (whole, quoted?: string, bare?: string, value?: string) => asTyped(quoted ?? bare ?? "", value) ?? whole,
    )
    .replace(/\b([Ss])et (?=--)/g, (_whole, letter: string) => (letter === "S" ? "Use " : "use "));
}

/** Rewrites the engine's complaint about an option in terms of the flag that the user typed. */
export function inTermsOfFlags(command: Command, message: string): string {
  const flagFor = (name: string): string | undefined =>
    command.options.find((option) => [name, `${name}.url`].includes(flagOf(option)?.option ?? ""))?.long;
  return message
    .replace(/(^|; )([a-z]\w*(?:\.\w+)*)(\S*?):(?= )/g, (whole, lead: string, path: string, rest: string) => {
      const exact = flagFor(path);
      if (exact) return `${lead}${exact}:`;
      const [first = "", ...inner] = path.split(".");
      const flag = flagFor(first);
      return flag ? `${lead}${flag}: ${inner.join(".")}${rest}:` : whole;
    })
    .replace(/\b[a-z]+[A-Z]\w+\b(?! \(--)(?!:)/g, (option) => flagFor(option) ?? option)
    .replace("--store: is required", "no store is given; use --store or set LIFEBOAT_STORE");
}
