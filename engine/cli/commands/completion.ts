import { Argument, type Command } from "commander";
import { candidatesFor, completionScripts } from "../completion.js";
import { addExamples } from "../help.js";
import { print } from "../output/terminal.js";

export function addCompletion(program: Command): void {
  const command = program
    .command("completion")
    .addArgument(new Argument("<shell>", "whose script to print").choices(Object.keys(completionScripts)))
    .description("print the script that completes commands and flags in a shell")
    .action((shell: keyof typeof completionScripts) => print(process.stdout, completionScripts[shell]));
  addExamples(
    command,
    "source <(lifeboat completion bash)    # in ~/.bashrc",
    "source <(lifeboat completion zsh)     # in ~/.zshrc, after compinit",
    "lifeboat completion fish > ~/.config/fish/completions/lifeboat.fish",
  );
  program
    .command("__complete", { hidden: true })
    .argument("<line>")
    .action(async (line: string) => {
      for (const candidate of await candidatesFor(program, line)) process.stdout.write(`${candidate}\n`);
    });
}
