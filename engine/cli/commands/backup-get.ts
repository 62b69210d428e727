import type { Command } from "commander";
import { spanOf } from "../../base/duration.js";
import { formatBytes } from "../../base/quantity.js";
import type { BackupSummary } from "../../catalog/backups.js";
import type { BackupQuery } from "../../spec/catalog.js";
import { addFlags, optionsOf } from "../flags/flag.js";
import { trustedSignerFlag } from "../flags/keys.js";
import { labelColumnFlags, labelColumns } from "../flags/label-columns.js";
import { outputFlag } from "../flags/output.js";
import { labelMatcher } from "../flags/selector.js";
import { storeReadingFlags } from "../flags/store.js";
import { addExamples } from "../help.js";
import { columns } from "../output/views.js";
import { runCommand } from "../runner.js";

export function addBackupGet(backups: Command): void {
  const command = backups
    .command("get")
    .alias("list")
    .argument("[names...]")
    .description("list the backups in a store");
  addFlags(command, "Options", [
    { usage: "-l, --selector <selector>", help: "only backups with these labels" },
    ...labelColumnFlags,
    {
      usage: "--deleted[=false]",
      option: "deleted",
      help: "list what was deleted or overwritten, and --as-of can still read",
    },
    ...storeReadingFlags,
    trustedSignerFlag,
    outputFlag,
  ]);
  addExamples(command, "lifeboat backup get", "lifeboat backup get -l velero.io/schedule-name=daily -o json");
  command.action((names: string[], flags: { selector?: string }) =>
    runCommand(command, names[0], async (control) => {
      const catalog = await import("../../catalog/backups.js");
      const matches = await labelMatcher(flags.selector);
      const query = await optionsOf<BackupQuery>(command);
      const { store } = query;
      // What these two ask for takes the store's whole list.
      const byName = names.length > 0 && !query.deleted && !query.trustedSigners;
      const found = await (byName
        ? Promise.all(names.map((name) => catalog.getBackup({ store, name }, control)))
        : catalog.listBackups(query, control));
      const items = found.filter((backup) => matches(backup) && (names.length === 0 || names.includes(backup.name)));
      const one =
        byName &&
        names.length === 1 &&
        (await catalog.describeBackup({ store, name: names[0] ?? "" }, control).catch(() => found[0]));
      return {
        document: one || { name: "", phase: "Completed", items },
        text:
          items.length > 0
            ? backupTable(items, labelColumns(command), query.deleted)
            : `There are no ${query.deleted ? "deleted " : ""}backups.`,
      };
    }),
  );
}

function backupTable(backups: BackupSummary[], more: ReturnType<typeof labelColumns>, deleted = false): string {
  const fromNow = (time?: string): number => Date.parse(time ?? "") - Date.now();
  const expiry = ({ expiresAt, retention }: BackupSummary): string => {
    if (fromNow(expiresAt) > 0) return spanOf(fromNow(expiresAt));
    return retention ? "by its rules" : expiresAt ? "expired" : "never";
  };
  const rows = backups.map((backup) => [
    backup.name,
    backup.phase,
    String(backup.errorCount),
    String(backup.warningCount),
    backup.startedAt ? spanOf(fromNow(backup.startedAt)) : "-",
    deleted ? (backup.asOf ?? "") : expiry(backup),
    backup.archiveBytes === undefined ? "-" : formatBytes(backup.archiveBytes + (backup.volumeTotals?.bytes ?? 0)),
    backup.volumeTotals ? `${backup.volumeTotals.saved}/${backup.volumeTotals.count}` : "-",
    backup.scope ?? "-",
    ...more.cellsOf(backup.labels),
  ]);
  return columns([
    [
      "NAME",
      "STATUS",
      "ERRORS",
      "WARNINGS",
      "AGE",
      deleted ? "AS OF" : "EXPIRES",
      "SIZE",
      "VOLUMES",
      "SCOPE",
      ...more.headings,
    ],
    ...rows,
  ]);
}
