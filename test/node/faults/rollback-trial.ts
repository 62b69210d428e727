// A rollback that is killed again and again at seeded points, and the promises that must hold once it has finished.
import assert from "node:assert/strict";
import { listBackups } from "../../../engine/index.js";
import { chance, choose } from "../../api/faults/injector.js";
import { claim, configMap } from "../../support/objects.js";
import { app, filesNow, onClaim, podWhen, runningPods, workloadOf, writeFiles } from "../support/apps.js";
import { driverFolders, methods } from "../support/new-sandbox.js";
import { until } from "../support/wait.js";
import { runBroken } from "./broken-run.js";

/** By method: about how many writes it sends until its undo backup is made, and in all. */
const moments = [
  [45, 110],
  [55, 110],
  [35, 90],
];

export function trialOf(seed, kills = 4) {
  const method = seed % methods.length;
  const [undone, last] = moments[method];
  const faults = Array.from({ length: kills }, (_, turn) => {
    const first = chance(seed, turn, "early") < 0.15 ? 1 : undone;
    const moment = first + Math.floor(chance(seed, turn, "moment") * (last - first));
    return { ending: choose(["SIGKILL", "SIGKILL", "SIGKILL", "SIGINT"], seed, turn, "ending"), moment };
  });
  return { seed, operation: "rollback", method: methods[method].method, faults };
}

/** Resolves to the faults that struck, and rejects if a promise was broken. */
export async function runTrial(sandbox, trial) {
  const { kube, access } = sandbox;
  const volumes = { data: onClaim("data") };
  const namespace = await sandbox.namespace([
    claim("data"),
    app("app", volumes),
    workloadOf("Deployment", "web", volumes),
  ]);
  const state = async () => {
    await podWhen(kube, namespace, "app");
    const { metadata, spec } = await kube.get("deploy", namespace, "web");
    await runningPods(kube, namespace, "web", spec.replicas);
    const names = [...(await kube.names("cm", namespace)), ...(await kube.names("secrets", namespace))];
    return [await filesNow(namespace), spec.replicas, metadata.labels?.["pulumi-lifeboat/stopped"], names];
  };
  await writeFiles(kube, namespace);
  const before = await state();
  const { options } = methods.find(({ method }) => method === trial.method);
  const backup = await sandbox.backUp(namespace, { ...options, name: "saved" });
  await writeFiles(kube, namespace, "app", "echo since >added");
  await kube.patch("deploy", namespace, "web", { spec: { replicas: 2 } });
  await kube.create(namespace, configMap("added"));
  const upgraded = await state();

  const struck = [];
  for (const fault of trial.faults) {
    const outcome = await runBroken(
      sandbox,
      "restore create --from-backup saved --rollback --confirm".split(" "),
      fault,
    );
    if (outcome.struck) struck.push(fault.ending);
    else assert.equal(outcome.code, 0, "a run that nothing struck failed");
    if (outcome.code === 0) break;
  }
  const wasInterrupted = await kube.get("secrets", namespace, "lifeboat-rollback");
  const result = await backup.restore({ rollback: true });
  assert.deepEqual(result.errors, []);
  assert.deepEqual(await state(), before);

  // A run that had got to its end leaves nothing for the next to go on with.
  const first = (await listBackups({ store: access.store })).filter(({ phase }) => phase === "Completed").at(-2).name;
  const undone = await backup.restore({
    backupName: wasInterrupted ? result.undoBackup : first,
    rollback: true,
    undo: false,
  });
  assert.deepEqual(undone.errors, []);
  assert.deepEqual(await state(), upgraded);
  await until(() => driverFolders("volumes", namespace).length === 1, "no volume is left over");
  assert.deepEqual(await sandbox.leftovers(), []);
  return struck;
}
