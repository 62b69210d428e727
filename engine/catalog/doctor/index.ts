import * as z from "zod";
import { survey } from "../../backup/survey.js";
import { milliseconds } from "../../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../../base/journal.js";
import { counted, LifeboatError } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { Cluster } from "../../kube/cluster.js";
import { loadPlugins } from "../../plugins/load.js";
import { backupFields, checkBackupContent } from "../../spec/backup.js";
import { checkCanEncrypt } from "../../spec/encryption.js";
import type { RunResult, VolumeResult } from "../../spec/result.js";
import { openStore } from "../../store/open.js";
import { Ledger } from "../../volumes/cleanup/ledger.js";
import { checkLive } from "./live/index.js";
import { checkMovers, checkSnapshots } from "./methods.js";
import { redacted, secretsIn } from "./redact.js";
import { checkRights } from "./rights.js";
import { checkStore } from "./store.js";
import { foreseeVolumes } from "./volumes.js";

const doctorSchema = z
  .strictObject({
    ...backupFields,
    /**
     * Also write to a small volume of each storage class in use, back it up, restore it, compare, and clean up.
     * @default false
     */
    live: z.boolean().default(false),
    /**
     * Run the live check's backup and restore in this process, even where the cluster's server has this store.
     * @default false
     */
    withoutServer: z.boolean().default(false),
  })
  .refine(({ live, withoutServer }) => live || !withoutServer, { path: ["withoutServer"], error: "needs live" })
  .superRefine(checkBackupContent)
  .superRefine(checkCanEncrypt);

/** A backup's options, without its name. */
export type DoctorOptions = z.input<typeof doctorSchema>;

export interface DoctorResult extends Omit<RunResult, "phase"> {
  /** The phase that the backup would most likely end in. */
  phase: "Completed" | "PartiallyFailed" | "Failed";
  /** In the order in which they ran. Those that depend on one that would fail the backup are absent. */
  checks: {
    subject: "store" | "cluster" | "rights" | "volumes" | "snapshots" | "movers";
    passed: boolean;
    summary: string;
  }[];
  /** With `live`, its steps up to the first that failed, and the clean-up. Absent if a backup would stop at a check. */
  live?: {
    step: "engine" | "write" | "backup" | "restore" | "compare" | "cleanup";
    passed: boolean;
    summary: string;
  }[];
}

type Check = DoctorResult["checks"][number];

/** Says whether a backup with these options would work, and what would become of each claim. Only `live` changes anything. */
export async function doctor(options: DoctorOptions, control: RunControl = {}): Promise<DoctorResult> {
  const spec = parseOptions(doctorSchema, options);
  await loadPlugins(spec.plugins);
  const secrets = secretsIn([spec, process.env]);
  const journal = new Journal((event) => control.onProgress?.(redacted(event, secrets)));
  const checks: Check[] = [];
  let volumes: VolumeResult[] = [];
  let live: DoctorResult["live"];
  let errorsSeen = 0;
  let wouldFail = false;
  const note = (subject: Check["subject"], summary: string, passed = true): void => {
    checks.push({ subject, summary, passed: passed && journal.errors.length === errorsSeen });
    errorsSeen = journal.errors.length;
  };

  await withDeadline(control, milliseconds(spec.timeout), async (signal) => {
    const noteFailure = (subject: Check["subject"], error: unknown): void => {
      if (signal.aborted || !(error instanceof LifeboatError)) throw error;
      journal.error(error.problem);
      note(subject, "a backup would stop here", false);
      wouldFail = true;
    };
    await checkStore(spec.store, journal, signal).then(
      (summary) => note("store", summary),
      (error: unknown) => noteFailure("store", error),
    );
    let subject: Check["subject"] = "cluster";
    await Cluster.use(spec, signal, async (cluster) => {
      const surveyed = await survey(cluster, spec, journal);
      note(subject, `${cluster.api.transport.server}, ${counted(surveyed.namespaces.length, "namespace")} in scope`);
      subject = "rights";
      note(subject, await checkRights(cluster, surveyed, spec, journal));
      // Whether files can be copied depends on the repositories in the store.
      if (wouldFail) return;

      subject = "volumes";
      const scope = { cluster, journal, access: spec };
      const run = { ...scope, signal, ledger: new Ledger(scope) };
      const store = await openStore(spec.store, signal);
      const forecasts = await foreseeVolumes(run, surveyed, spec, store).finally(() => store.close());
      volumes = forecasts.map(({ needsMover: _, ...volume }) => volume);
      const unprotected = volumes.filter(({ verdict }) => verdict === "unprotected");
      note(subject, `${counted(volumes.length, "volume")}, ${unprotected.length} without protection`);
      subject = "snapshots";
      note(subject, await checkSnapshots(run, forecasts));
      subject = "movers";
      const { summary, passed } = await checkMovers(run, forecasts, store);
      note(subject, summary, passed);
      if (spec.live) live = await checkLive({ run, spec, storeUrl: store.url, forecasts });
    }).catch((error: unknown) => noteFailure(subject, error));
  });
  const { phase, warnings, errors } = journal;
  return redacted(
    { name: "doctor", phase: wouldFail ? "Failed" : phase, checks, live, warnings, errors, volumes },
    secrets,
  );
}
