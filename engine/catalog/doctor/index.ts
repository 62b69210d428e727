import { z } from "zod";
import { survey } from "../../backup/survey.js";
import { Cluster } from "../../kube/cluster.js";
import { backupFields, checkBackupContent } from "../../spec/backup.js";
import { milliseconds } from "../../spec/duration.js";
import { Journal, type RunControl, withDeadline } from "../../spec/journal.js";
import { LifeboatError } from "../../spec/problem.js";
import type { RunResult } from "../../spec/result.js";
import { parseOptions } from "../../spec/validation.js";
import { checkRights } from "./rights.js";
import { checkStore } from "./store.js";
import { checkVolumes } from "./volumes.js";

const doctorSchema = z.strictObject(backupFields).superRefine(checkBackupContent);

/** A backup's options, without its name. */
export type DoctorOptions = z.input<typeof doctorSchema>;

export interface DoctorResult extends Omit<RunResult, "phase"> {
  /** The phase that the backup would most likely end in. */
  phase: "Completed" | "PartiallyFailed" | "Failed";
  checks: { subject: "store" | "cluster" | "rights" | "volumes"; passed: boolean; summary: string }[];
}

/** Says whether a backup with these options would work, and what would become of each claim. It changes nothing. */
export function doctor(options: DoctorOptions, control: RunControl = {}): Promise<DoctorResult> {
  const spec = parseOptions(doctorSchema, options);
  const journal = new Journal(control.onProgress);
  const result: DoctorResult = {
    name: "doctor",
    phase: "Completed",
    checks: [],
    warnings: journal.warnings,
    errors: journal.errors,
    volumes: [],
  };
  let errorsSeen = 0;
  const note = (subject: DoctorResult["checks"][number]["subject"], summary: string): void => {
    result.checks.push({ subject, summary, passed: journal.errors.length === errorsSeen });
    errorsSeen = journal.errors.length;
  };

  return withDeadline(control, milliseconds(spec.timeout), async (signal) => {
    const failure =
      (subject: "store" | "cluster") =>
      (error: unknown): void => {
        if (signal.aborted || !(error instanceof LifeboatError)) throw error;
        journal.error(error.problem);
        note(subject, "it cannot be used");
        result.phase = "Failed";
      };
    await checkStore(spec.store, journal, signal).then((summary) => note("store", summary), failure("store"));
    await Cluster.use(spec, signal, async (cluster) => {
      const surveyed = await survey(cluster, spec, journal);
      note("cluster", `${cluster.api.transport.server}, with ${surveyed.namespaces.length} namespaces in scope`);
      note("rights", await checkRights(cluster, surveyed, journal));
      const { summary, volumes } = await checkVolumes(cluster, surveyed, spec, journal);
      note("volumes", summary);
      result.volumes = volumes;
    }).catch(failure("cluster"));
    return { ...result, phase: result.phase === "Failed" ? "Failed" : journal.phase };
  });
}
