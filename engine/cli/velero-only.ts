// The flags and commands of Velero's that have no counterpart here, each with what to do instead.
import type { Command, Option } from "commander";
import { OptionsError } from "../base/problem.js";
import { commandFor } from "./arguments.js";

const perRun = (option: string): string => `Set ${option} on each Backup, Restore or Schedule.`;

/** By command, where `*` is any. Names are divided by spaces. */
const remedies: Record<string, Record<string, string>> = {
  "*": {
    "--features": "CSI snapshots and the choice among API versions are always on.",
    "--colorized": "Set NO_COLOR to turn colours off.",
    "--label-columns -L --show-labels": "Only `backup get` and `schedule get` show labels.",
    ["--add_dir_header --alsologtostderr --alsologtostderrthreshold --legacy_stderr_threshold_behavior --log_backtrace_at " +
    "--log_dir --log_file --log_file_max_size --logtostderr --one_output --skip_headers --skip_log_headers " +
    "--stderrthreshold -v --v --vmodule --log-format --log-level"]:
      "The log has one level and one form. Set LIFEBOAT_DEBUG=1 to see where an error happened.",
    "--parallel-blocks-upload": "Devices are read in one stream.",
  },
  "backup describe": { "--selector -l": "Find the backup with `lifeboat backup get --selector`, and name it." },
  "backup logs": { "--timeout": "The log is read from the store, with no server to wait for." },
  "backup download": { "--timeout": "The archive is read from the store, with no server to wait for." },
  restore: { delete: "A restore's record goes with its backup, or with its Restore object." },
  "restore create": {
    "--skip-default-resource-modifier": "Only a server has a default modifier, and this command needs none.",
  },
  "restore get": { "--selector -l": "Name the restores, or filter the output of -o json." },
  "restore describe": { "--selector -l": "Name the restore." },
  "restore logs": { "--timeout": "The log is read from the store, with no server to wait for." },
  server: {
    "--default-volumes-to-fs-backup": "Use a volume policy in --global-backup-volume-policies-configmap.",
    "--default-snapshot-move-data": perRun("snapshotMoveData"),
    "--default-item-operation-timeout --fs-backup-timeout": perRun("itemOperationTimeout"),
    "--default-volume-snapshot-locations": perRun("volumeSnapshotLocations"),
    "--volume-group-snapshot-label-key": perRun("volumeGroupSnapshotLabelKey"),
    "--schedule-skip-immediately": perRun("skipImmediately"),
    "--resource-timeout --terminating-resource-timeout --restore-resource-priorities":
      "Set resourceTimeout, terminatingResourceTimeout or resourcePriorities in a Restore's annotation pulumi-lifeboat/spec.",
    "--client-burst --client-qps --client-page-size --item-block-worker-count --max-concurrent-k8s-connections --disable-informer-cache":
      "A run paces itself; set concurrency in its annotation pulumi-lifeboat/spec.",
    "--concurrent-backups --item-operation-sync-frequency": "Backups run one at a time, each to its end.",
    "--default-backup-storage-location": "Set spec.default on the location.",
    "--restore-only --disable-controllers": "Set spec.accessMode to ReadOnly on the location.",
    "--backup-repository-configmap --repo-maintenance-job-configmap":
      "Movers take their settings from the ConfigMap lifeboat-movers.",
    "--max-backup-extraction-size": "The limits on archives are fixed.",
    "--uploader-type": "Files are always copied by kopia.",
    "--plugin-dir": "Go plugins cannot be loaded.",
    "--profiler-address": "Use Node's --inspect.",
  },
};

/** Throws for the first of these arguments that only Velero knows. */
export function refuseVeleroOnly(program: Command, args: string[]): void {
  const command = commandFor(program, args);
  const path = [command.parent?.parent && command.parent.name(), command.name()].filter(Boolean).join(" ");
  const entries = Object.entries({ ...remedies["*"], ...remedies[path] });
  for (const [index, arg] of args.entries()) {
    const [name = ""] = arg.split("=");
    const optionNamed = (text?: string): Option | undefined =>
      command.options.find(({ long, short }) => text && [long, short].includes(text));
    if (arg === "--") return;
    if (optionNamed(name) || optionNamed(args[index - 1])?.required) continue;
    const remedy = entries.find(([names]) => names.split(" ").includes(name))?.[1];
    if (remedy) throw new OptionsError(`Velero's ${name} is not supported by \`lifeboat ${path}\``, remedy);
  }
}
