// The engine speaks of options. Someone at a terminal typed flags.
import type { Command, Option } from "commander";
import { flagOf, isSwitch } from "./flag.js";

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
