import type { Command } from "commander";
import type { StatusOptions } from "../../spec/catalog.js";
import { clusterFlags } from "../flags/cluster.js";
import { namespaceFlags } from "../flags/filters.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { trustedSignerFlag } from "../flags/keys.js";
import { htmlFlag, outputFlag } from "../flags/output.js";
import { storeReadingFlags } from "../flags/store.js";
import { engineNamespaceFlag } from "../flags/volumes.js";
import { addExamples } from "../help.js";
import { ageWords, byUrgency, dataWords, drillWords, headline } from "../output/status-words.js";
import { columns, problemSections } from "../output/views.js";
import { writePage } from "../pages/write.js";
import { runCommand } from "../runner.js";

export function addStatus(program: Command): void {
  const command = program.command("status").description("say what would be lost if the cluster died now");
  addFlags(command, "Options", [
    {
      usage: "--max-age <duration>",
      option: "maxAge",
      help: "exit with 3 if a namespace has no good backup this recent",
    },
    ...namespaceFlags,
    htmlFlag,
    outputFlag,
  ]);
  addFlags(command, "Store and cluster", [
    ...storeReadingFlags,
    trustedSignerFlag,
    ...clusterFlags,
    engineNamespaceFlag,
  ]);
  addExamples(command, "lifeboat status", "lifeboat status --max-age 24h --html status.html");
  command.action((flags: { html?: string }) =>
    runCommand(command, "status", async (control) => {
      const { status } = await import("../../catalog/status/index.js");
      const result = await status(await optionsOf<StatusOptions>(command), control);
      if (flags.html) await writePage(flags.html, (await import("../pages/status.js")).statusPage(result));
      const rows = byUrgency(result.namespaces).map((one) => [
        one.namespace,
        one.backup?.name ?? "-",
        ...[ageWords(one), dataWords(one), drillWords(one, result.at)].map(({ text }) => text),
      ]);
      const table = columns([["NAMESPACE", "GOOD BACKUP", "AGE", "VOLUME DATA", "LAST DRILL"], ...rows]);
      const text = [table, ...problemSections(result), "", `${headline(result)}.`].join("\n");
      return { document: result, text, phase: result.phase };
    }),
  );
}
