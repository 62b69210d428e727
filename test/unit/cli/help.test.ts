import { expect, test } from "vitest";
import { commandFor } from "../../../engine/cli/arguments.js";
import { buildProgram } from "../../../engine/cli/program.js";
import { codeBlocks } from "../project/pages.js";

const program = buildProgram();
const withDescendants = (command) => [command, ...command.commands.flatMap(withDescendants)];
const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name());

function helpOf(command) {
  let text = "";
  command.configureOutput({ writeOut: (chunk) => (text += chunk), getOutHelpWidth: () => 80 }).outputHelp();
  return text;
}

const screens = withDescendants(program)
  .filter((command) => command.name() !== "__complete")
  .map((command) => ({ name: pathOf(command), text: helpOf(command), isGroup: command.commands.length > 0 }));

test.each(screens)("the help of `$name` fits 80 columns, has no colour in a pipe, and has examples", (screen) => {
  expect(screen.text.split("\n").filter((line) => line.length > 80)).toEqual([]);
  expect(screen.text).not.toContain("\u001b");
  if (!screen.isGroup) expect(screen.text.split("Examples:")[1]).toContain(screen.name);
});

test("every command line in the help and the manual names a command and flags that exist", () => {
  const texts = [
    ...screens.map(({ text }) => text.split("Examples:")[1] ?? ""),
    ...codeBlocks("sh", "console").map(({ code }) => code),
  ];
  const lines = texts.flatMap(
    (text) => text.replaceAll("\\\n", "").match(/(?<=^ *(\$ )?(npx )?lifeboat )[^#|>\n]*/gm) ?? [],
  );
  const wrong = lines.filter((line) => {
    const words = line.trim().split(/\s+/);
    const { commands, options } = commandFor(program, words);
    const known = options.flatMap(({ long, short }) => [long, short]);
    return commands.length > 0 || words.some((word) => word.startsWith("-") && !known.includes(word.split("=")[0]));
  });
  expect([lines.length > 40, wrong]).toEqual([true, []]);
});
