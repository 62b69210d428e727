import type { Command } from "commander";
import type { RunControl } from "../../base/journal.js";
import { OptionsError, type Problem } from "../../base/problem.js";
import type { BackupRequest } from "../../server/client/backup-now.js";
import { optionsOf } from "../flags/flag.js";
import { sentence } from "../output/views.js";
import type { Report } from "../runner.js";

// Scripts give `--store` to every command.
const ofTheRequest =
  /^--(from-schedule|kubeconfig|(kube)?context|namespace|labels|annotations|timeout|wait|output|store)$/;

/** `backup create --from-schedule`. */
export async function backUpFromSchedule(
  command: Command,
  names: Pick<BackupRequest, "name" | "scheduleName">,
  control: RunControl,
): Promise<Report> {
  const unusable = command.options.find(
    (option) => command.getOptionValueSource(option.attributeName()) === "cli" && !ofTheRequest.test(option.long ?? ""),
  );
  if (unusable)
    throw new OptionsError(`${unusable.long} cannot be combined with --from-schedule, which sets the options`);
  const wait = command.getOptionValue("wait") !== false;
  const request = await optionsOf<BackupRequest>(command, { ...names, wait });
  request.engineNamespace ??= process.env.VELERO_NAMESPACE || undefined;
  const { backUpNow } = await import("../../server/client/backup-now.js");
  const { metadata, status = {} } = await backUpNow(request, control);
  const { name } = metadata;
  if (!wait) return { document: { name, phase: "New" }, text: `Backup ${name} requested` };

  const counted = (noun: string, count = 0): Problem[] =>
    count > 0
      ? [
          {
            code: `server-${noun}s`,
            message: `the server counted ${count} of these`,
            remedy: `\`lifeboat backup describe ${name}\` names them.`,
          },
        ]
      : [];
  const problems = { warnings: counted("warning", status.warnings), errors: counted("error", status.errors) };
  const phase = status.phase as Report["phase"];
  const itemCount = status.progress?.totalItems ?? 0;
  const times = {
    startedAt: status.startTimestamp,
    completedAt: status.completionTimestamp,
    expiresAt: status.expiration,
  };
  return {
    document: { name, phase, itemCount, ...times, ...problems },
    text: sentence(`Backup ${name} ${phase}: ${itemCount} objects`),
    phase,
    problems,
  };
}
