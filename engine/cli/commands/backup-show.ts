import type { Command } from "commander";
import type { ShowOptions } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { readingKeyFlags, trustedSignerFlag } from "../flags/keys.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { runCommand } from "../runner.js";

export function addBackupShow(backups: Command): void {
  const command = backups
    .command("show")
    .argument("<name>")
    .argument("<object>", "[namespace/]resource/name")
    .description("print one saved object, fit for kubectl apply");
  addFlags(command, "Options", [
    { usage: "-o, --output <format>", choices: ["yaml", "json"], help: "yaml (default) or json" },
    { usage: "--show-secrets[=false]", option: "showSecrets", help: "print a Secret's values too" },
    ...storeReadingFlags,
    ...readingKeyFlags,
    trustedSignerFlag,
  ]);
  addExamples(command, "lifeboat backup show nightly shop/cm/settings | kubectl apply -f -");
  command.action((name: string, object: string) =>
    runCommand(command, name, async (control) => {
      const { showObject } = await import("../../catalog/show.js");
      const document = await showObject(await optionsOf<ShowOptions>(command, { name, object }), control);
      return { document, text: "", isKubeObject: true };
    }),
  );
}
