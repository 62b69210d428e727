// Writes to a volume of each kind in use, backs it up, restores it, and compares.
import { randomBytes } from "node:crypto";
import { unique } from "../../../base/collections.js";
import { milliseconds } from "../../../base/duration.js";
import { itemRef } from "../../../base/object.js";
import { LifeboatError, type Problem, problemOf } from "../../../base/problem.js";
import { parseOptions } from "../../../base/validation.js";
import { backupKeys, repositoryFolder, restoreKeys } from "../../../format/layout.js";
import { StoredBackup } from "../../../format/stored-backup.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Claim } from "../../../kube/builtin-kinds.js";
import { maintenanceSchema } from "../../../spec/catalog.js";
import type { RunResult, VolumeResult } from "../../../spec/result.js";
import { keeperKey } from "../../../volumes/kopia/repositories.js";
import { Movers } from "../../../volumes/movers/movers.js";
import type { VolumeRun } from "../../../volumes/run.js";
import { deleteFolder } from "../../delete.js";
import { withStoreSession } from "../../store-session.js";
import { claimOf, copySuffix, describeProbe, podOf, type Probe, probesFor } from "./probes.js";
import { accessOf, type LiveSpec, localRunner, type Runner, serverRunner, withdrawRequests } from "./runner.js";
import { abandonedScratches, createScratch, removeScratch, sumIn } from "./scratch.js";

type LiveStep = "engine" | "write" | "backup" | "restore" | "compare" | "cleanup";

interface LiveCheck {
  run: VolumeRun;
  spec: LiveSpec & { withoutServer: boolean };
  storeUrl: string;
  forecasts: VolumeResult[];
}

/** It stops at the first step that adds an error to the journal, and always cleans up. */
export async function checkLive(check: LiveCheck): Promise<{ step: LiveStep; passed: boolean; summary: string }[]> {
  const { run, spec, storeUrl } = check;
  const { journal, signal } = run;
  const steps: Awaited<ReturnType<typeof checkLive>> = [];
  const attempt = async (step: LiveStep, work: () => Promise<string>): Promise<boolean> => {
    journal.note(`live check: ${step}`);
    const before = journal.errors.length;
    const summary = await work().catch((error: unknown) => {
      signal.throwIfAborted();
      journal.error(problemOf(error, "live-failed"));
    });
    const failures = journal.errors.slice(before);
    for (const failure of failures) failure.message = `in the live step ${step}: ${failure.message}`;
    const passed = failures.length === 0;
    steps.push({ step, passed, summary: (passed && summary) || "the errors say why, and what to do" });
    return passed;
  };

  const name = `lifeboat-doctor-${randomBytes(4).toString("hex")}`;
  let runner = localRunner(run, spec);
  const findEngine = async (): Promise<string> => {
    if (!spec.withoutServer) runner = (await serverRunner(run, spec, storeUrl)) ?? runner;
    return runner.check();
  };
  if (!(await attempt("engine", findEngine))) return steps;
  try {
    for (const [step, work] of stepsOf(check, runner, name)) if (!(await attempt(step, work))) break;
  } finally {
    await attempt("cleanup", () => cleanUp(run, spec, name));
  }
  return steps;
}

function stepsOf(
  { run, spec, forecasts }: LiveCheck,
  runner: Runner,
  name: string,
): [LiveStep, () => Promise<string>][] {
  const movers = new Movers(run);
  const written = new Map<Probe, string>();
  let probes: Probe[] = [];
  const forEachProbe = (work: (probe: Probe) => Promise<void>): Promise<unknown> =>
    Promise.all(
      probes.map((probe) =>
        work(probe).catch((error: unknown) => {
          if (!run.signal.aborted) run.journal.error(about(probe, problemOf(error, "live-failed")));
        }),
      ),
    ).then(() => run.signal.throwIfAborted());
  const report = ({ errors, volumes }: Pick<RunResult, "errors" | "volumes">): string => {
    const probeOf = (claim = ""): Probe | undefined => probes.find((probe) => probe.name === claim.split("/")[0]);
    for (const { object, ...problem } of errors) {
      const probe = probeOf(object?.name);
      run.journal.error(probe ? about(probe, problem) : { ...problem, object });
    }
    const ways = volumes.map(({ claim, verdict, moved }) => {
      const probe = probeOf(claim);
      return `${probe ? describeProbe(probe) : claim} by ${verdict}${moved && verdict !== "files" ? ", moved" : ""}`;
    });
    return ways.join("; ") || "objects only";
  };

  const write = async (): Promise<string> => {
    const settings = await movers.settings();
    const volumes = await Promise.all(
      forecasts.map(async ({ namespace, claim, verdict }) => ({
        verdict,
        // A pod's own volume goes by `pod/volume`.
        claim: claim.includes("/")
          ? undefined
          : await run.cluster.get<Claim>(endpoints.claims, { namespace, name: claim }),
      })),
    );
    probes = probesFor(volumes, await movers.storageClasses(), spec.defaultVolumesToFsBackup);
    await createScratch(run, name, settings);
    await forEachProbe(async (probe) => {
      if (probe.storageClass) await run.cluster.ensure(endpoints.claims, claimOf(probe, probe.storageClass, name));
      await run.cluster.ensure(endpoints.pods, podOf(probe, name, settings));
      written.set(probe, await sumIn(run, { namespace: name, name: probe.name }));
    });
    return probes.length > 0
      ? `1 MiB to ${unique(probes.map(describeProbe)).join(", ")}, in the namespace ${name}`
      : "no volume, since no class that makes volumes is in use or the default";
  };
  const compare = async (): Promise<string> => {
    await forEachProbe(async (probe) => {
      const found = await sumIn(run, { namespace: name + copySuffix, name: probe.name });
      if (found === written.get(probe) && /^[0-9a-f]{64} /.test(found)) return;
      const remedy = "Do not rely on this method for it. Check its driver, and report this.";
      throw new LifeboatError({
        code: "live-differs",
        message: `the restored file is not the one written: ${found}`,
        remedy,
      });
    });
    return probes.length > 0 ? "each restored pod reads what was written" : "no volume to compare";
  };
  return [
    ["write", write],
    ["backup", async () => report(await runner.backUp(name))],
    ["restore", async () => report(await runner.restore(name))],
    ["compare", compare],
  ];
}

function about({ storageClass }: Probe, problem: Problem): Problem {
  if (storageClass) return { ...problem, object: itemRef("storageclasses.storage.k8s.io", storageClass.metadata) };
  return { ...problem, message: `an emptyDir: ${problem.message}` };
}

async function cleanUp({ cluster, journal }: VolumeRun, spec: LiveSpec, name: string): Promise<string> {
  const still = cluster.forCleanup(milliseconds(spec.timeout));
  for (const one of [name, ...(await abandonedScratches(still, spec.timeout))]) {
    // The namespaces go last, since they are how the next check finds what a killed one left.
    const removals = [
      () => removeStored(spec, one),
      () => withdrawRequests(still, spec.engineNamespace, one),
      () => removeScratch(still, one, spec.csiSnapshotTimeout),
    ];
    for (const remove of removals)
      await remove().catch((error: unknown) => journal.error(problemOf(error, "cleanup-failed")));
  }
  return "its namespaces, disks, snapshots and backup are deleted";
}

/** Unlike a deletion, this does not stop at an object lock: the probe must not be left as the newest backup. */
function removeStored(spec: LiveSpec, name: string): Promise<void> {
  return withStoreSession(
    parseOptions(maintenanceSchema, { ...accessOf(spec), timeout: "30m" }),
    {},
    async (session) => {
      const { store } = session;
      const backup = await StoredBackup.find(store, name);
      const volumes = (await backup?.manifest())?.volumes.filter(({ csi, ebs }) => csi ?? ebs) ?? [];
      if (backup) await store.delete(backup.keys.record);
      const { reasons } = await session.volumeData().collect({ backupUid: "", repositories: [], volumes });
      for (const folder of [backupKeys(name).folder, restoreKeys(name).folder, repositoryFolder(name)])
        await deleteFolder(store, folder);
      if (await store.info(keeperKey(name))) await store.delete(keeperKey(name));
      if (reasons.length === 0) return;
      const handles = volumes.map(({ csi, ebs }) => csi?.snapshotHandle ?? ebs?.snapshotId).join(", ");
      const message = `its snapshots could not be deleted: ${reasons.join("; ")}`;
      throw new LifeboatError({ code: "cleanup-failed", message, remedy: `Delete them yourself: ${handles}.` });
    },
  );
}
