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
