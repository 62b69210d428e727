// One operation on a volume, broken again and again at seeded points, and the promises that must hold.
import assert from "node:assert/strict";
import { deleteBackup, listBackups, maintainStore, restore } from "../../../engine/index.js";
import { chance, choose } from "../../api/faults/injector.js";
import { appWithClaim, filesAtFirstStart, hook, shell, writeFiles } from "../support/apps.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { driverFolders, methods } from "../support/new-sandbox.js";
import { until } from "../support/wait.js";
import { runBroken } from "./broken-run.js";

const completed = (result) => (assert.deepEqual(result.errors, []), result);
const isThawed = async ({ namespace }) =>
  assert.equal(await shell(namespace, "app", "ls /tmp"), "", "it is still frozen");
const storedBy = ({ sandbox }) => listBackups({ store: sandbox.access.store });
const save = ({ sandbox, namespace, options }) =>
  sandbox.backUp(namespace, { ...options, name: "saved" }).then(completed);

async function hasBytes({ sandbox, written, copies }, copy) {
  assert.equal(await filesAtFirstStart(sandbox.kube, copy), written);
  copies.add(copy);
}

async function restoreInto(fixture, backupName, copy = fixture.sandbox.newName()) {
  completed(await restore({ ...fixture.sandbox.access, backupName, namespaceMapping: { [fixture.namespace]: copy } }));
  await hasBytes(fixture, copy);
}

/**
 * `moments`: about how many writes it sends, by method. `afterEach` checks a broken run. If that run got to its end,
 * it sets things up for another; otherwise the next run is the same command again. `finish` runs it without a fault.
 */
const operations = {
  backup: {
    moments: [22, 45, 32],
    args: ({ namespace, options, name }) => [
      ...["backup", "create", name, "--include-namespaces", namespace],
      ...Object.keys(options).map((option) => `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`),
    ],
    async afterEach(fixture, { code }) {
      if (code === 0) await isThawed(fixture);
      const stored = (await storedBy(fixture)).find(({ name }) => name === fixture.name);
      assert.ok(stored?.phase === "Completed" || code !== 0);
      if (stored?.phase === "Completed") await restoreInto(fixture, fixture.name);
      if (stored) fixture.name += "-next";
    },
    async finish(fixture) {
      completed(await fixture.sandbox.backUp(fixture.namespace, { ...fixture.options, name: fixture.name }));
      await isThawed(fixture);
    },
  },
  restore: {
    moments: [32, 36, 36],
    prepare: save,
    args: ({ namespace, copy }) => [
      ...["restore", "create", "--from-backup", "saved"],
      ...["--namespace-mappings", `${namespace}:${copy}`],
    ],
    async afterEach(fixture, { code, isLast }) {
      if (code !== 0) return;
      await hasBytes(fixture, fixture.copy);
      if (!isLast) fixture.copy = fixture.sandbox.newName();
    },
    finish: (fixture) => restoreInto(fixture, "saved", fixture.copy),
  },
  delete: {
    moments: [20, 12, 12],
    prepare: save,
    args: () => ["backup", "delete", "saved", "--confirm"],
    async afterEach(fixture, { code, struck, isLast }) {
      const stored = await storedBy(fixture);
      if (code === 0) assert.deepEqual(stored, []);
      if (stored.length === 0 && (code === 0 || !struck) && !isLast) await save(fixture);
    },
    // Deleting what is left, as every trial does, is running it again.
    finish() {},
  },
};

const endings = ["SIGKILL", "SIGKILL", "SIGKILL", "SIGINT", "store refuses", "store down", "driver killed"];
const moverEndings = ["mover deleted", "mover killed"];
const faultsInATrial = 12;

export function trialOf(seed) {
  const [operation, method] = [Object.keys(operations)[seed % 3], Math.floor(seed / 3) % methods.length];
  const hasMover = methods[method].moved && operation !== "delete";
  const faults = Array.from({ length: faultsInATrial }, (_, turn) => {
    const ending = choose(hasMover ? [...endings, ...moverEndings] : endings, seed, turn, "ending");
    // Movers are gone well before a run's last writes.
    const moments = operations[operation].moments[method] * (moverEndings.includes(ending) ? 0.4 : 1);
    return { ending, moment: 1 + Math.floor(chance(seed, turn, "moment") * moments) };
  });
  return { seed, operation, method: methods[method].method, faults };
}

/** Resolves to the faults that struck, and rejects if a promise was broken. */
export async function runTrial(sandbox, trial, isTimeUp = () => false) {
  const { options, moved } = methods.find(({ method }) => method === trial.method);
  const annotations = { ...hook("pre", "touch /tmp/frozen"), ...hook("post", "rm -f /tmp/frozen") };
  const namespace = await sandbox.namespace(appWithClaim({}, { annotations }));
  const written = await writeFiles(sandbox.kube, namespace);
  const fixture = { sandbox, namespace, options, written, name: "broken", copy: sandbox.newName(), copies: new Set() };

  const operation = operations[trial.operation];
  await operation.prepare?.(fixture);
  const struck = [];
  for (const fault of trial.faults) {
    const outcome = await runBroken(sandbox, operation.args(fixture), fault);
    if (outcome.struck) struck.push(fault.ending);
    const isLast = fault === trial.faults.at(-1) || isTimeUp();
    await operation.afterEach(fixture, { ...outcome, isLast });
    if (isLast) break;
  }
  await operation.finish(fixture);

  for (const { name } of await listBackups({ store: sandbox.access.store }))
    completed(await deleteBackup({ ...sandbox.access, name }));
  // A run that finds no work of its own still clears up after those that were killed.
  completed(await sandbox.backUp(await sandbox.namespace()));
  assert.deepEqual(completed(await maintainStore(sandbox.access)).warnings, []);
  assert.deepEqual(driverFolders("snapshots", namespace), []);
  if (moved) assert.deepEqual(await kopiaSnapshots(sandbox, namespace), []);
  await until(() => driverFolders("volumes", namespace).length === 1 + fixture.copies.size, "no volume is left over");
  assert.deepEqual(await sandbox.leftovers(), []);
  return struck;
}
