// One operation on a volume, broken at a seeded point, and the promises that must hold afterwards.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { deleteBackup, listBackups, maintainStore, restore } from "../../../engine/index.js";
import { chance, choose } from "../../api/faults/injector.js";
import { s3Refusal } from "../../support/proxy.js";
import { run } from "../../support/runs.js";
import { appWithClaim, filesAtFirstStart, hook, shell, writeFiles } from "../support/apps.js";
import { proxyForMovers } from "../support/gate.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { driverFolders, methods } from "../support/new-sandbox.js";
import { until } from "../support/wait.js";

const completed = (result) => (assert.deepEqual(result.errors, []), result);
const isThawed = async ({ namespace }) =>
  assert.equal(await shell(namespace, "app", "ls /tmp"), "", "it is still frozen");
const hasBytes = async ({ sandbox, written }, copy) =>
  assert.equal(await filesAtFirstStart(sandbox.kube, copy), written);

async function restoreInto(fixture, backupName, copy = fixture.sandbox.newName()) {
  completed(await restore({ ...fixture.sandbox.access, backupName, namespaceMapping: { [fixture.namespace]: copy } }));
  await hasBytes(fixture, copy);
  fixture.copies.add(copy);
}

/** `moments`: about how many writes it sends, by method. `after` gets whether it said that it had completed. */
const operations = {
  backup: {
    moments: [22, 45, 32],
    args: ({ namespace, options }) => [
      ...["backup", "create", "broken", "--include-namespaces", namespace],
      ...Object.keys(options).map((option) => `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`),
    ],
    async after(fixture, saidCompleted) {
      if (saidCompleted) await isThawed(fixture);
      completed(await fixture.sandbox.backUp(fixture.namespace, fixture.options));
      await isThawed(fixture);
      const stored = await listBackups({ store: fixture.sandbox.access.store });
      const isCompleted = stored.some(({ name, phase }) => name === "broken" && phase === "Completed");
      assert.ok(isCompleted || !saidCompleted);
      if (isCompleted) await restoreInto(fixture, "broken");
    },
  },
  restore: {
    moments: [32, 36, 36],
    args: ({ namespace, copy }) => [
      "restore",
      "create",
      "--from-backup",
      "saved",
      "--namespace-mappings",
      `${namespace}:${copy}`,
    ],
    async after(fixture, saidCompleted) {
      if (saidCompleted) await hasBytes(fixture, fixture.copy);
      await restoreInto(fixture, "saved", fixture.copy);
    },
  },
  // Deleting what is left, as every trial does, is running it again.
  delete: { moments: [20, 12, 12], args: () => ["backup", "delete", "saved", "--confirm"], after() {} },
};

const moverEndings = ["mover deleted", "mover killed"];
const outageMs = 5000;

export function trialOf(seed) {
  const [operation, method] = [Object.keys(operations)[seed % 3], Math.floor(seed / 3) % methods.length];
  const hasMover = methods[method].moved && operation !== "delete";
  const ending = choose(
    ["SIGKILL", "SIGKILL", "SIGINT", "store refuses", "store down", "driver killed", ...(hasMover ? moverEndings : [])],
    ...[seed, "ending"],
  );
  // Movers are gone well before a run's last writes.
  const moments = operations[operation].moments[method] * (moverEndings.includes(ending) ? 0.4 : 1);
  const moment = 1 + Math.floor(chance(seed, "moment") * moments);
  return { seed, operation, method: methods[method].method, ending, moment };
}

/** Resolves to whether the fault struck, and rejects if a promise was broken. */
export async function runTrial(sandbox, trial) {
  const { options, moved } = methods.find(({ method }) => method === trial.method);
  const annotations = { ...hook("pre", "touch /tmp/frozen"), ...hook("post", "rm -f /tmp/frozen") };
  const namespace = await sandbox.namespace(appWithClaim({}, { annotations }));
  const written = await writeFiles(sandbox.kube, namespace);
  const fixture = { sandbox, namespace, options, written, copy: sandbox.newName(), copies: new Set() };
  if (trial.operation !== "backup") completed(await sandbox.backUp(namespace, { ...options, name: "saved" }));

  const operation = operations[trial.operation];
  const { struck, code } = await runBroken(sandbox, operation.args(fixture), trial);
  await operation.after(fixture, code === 0);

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

/** Runs in the command's process. Once its write of this number has landed, it says so, and signals itself. */
const tripwire = ({
  moment,
  ending,
}) => `import { subscribe } from "node:diagnostics_channel"; import { writeSync } from "node:fs";
let count = 0;
subscribe("http.client.response.finish", ({ request }) => {
  if (["GET", "HEAD"].includes(request.method) || ++count !== ${moment}) return;
  writeSync(3, "now");
  ${ending.startsWith("SIG") ? `process.kill(process.pid, "${ending}");` : ""}
});`;

/** What is done to the cluster once the moment has come. Each resolves to whether it found something to strike. */
const blows = {
  async "mover deleted"({ kube, access }) {
    const [mover] = await kube.names("pods", access.engineNamespace);
    if (mover) await kube.delete("pods", access.engineNamespace, mover, false);
    return mover !== undefined;
  },
  async "mover killed"({ kube, access }) {
    const pods = await kube.list("pods", access.engineNamespace);
    const running = pods.flatMap(({ status }) => status.containerStatuses ?? []).find(({ state }) => state.running);
    const id = running?.containerID.replace("containerd://", "");
    return id !== undefined && (await run("ctr", ["task", "kill", "--all", "--signal=SIGKILL", id])).code === 0;
  },
  // It strikes every trial that is under way, so it is for the campaign alone.
  async "driver killed"() {
    const request = join(process.env.LAB_CSI_DIR, "kill");
    if (existsSync(request)) return false;
    writeFileSync(request, "");
    return until(() => !existsSync(request), "the driver is back");
  },
};

async function runBroken(sandbox, args, trial) {
  const { store, engineNamespace } = sandbox.access;
  let [dueAt, struck] = [undefined, false];
  const proxy = await proxyForMovers(store, ({ response }) => {
    const isDown = trial.ending === "store down" && Date.now() < dueAt + outageMs;
    if (!isDown && !(dueAt && trial.ending === "store refuses")) return undefined;
    struck = true;
    return isDown ? (response.socket.resetAndDestroy(), "handled") : s3Refusal(403, "AccessDenied");
  });
  const child = spawn("lifeboat", [...args, "--store", proxy.store, "-n", engineNamespace], {
    stdio: ["ignore", "ignore", "pipe", "pipe"],
    env: { ...process.env, NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(tripwire(trial))}` },
  });
  child.stdio[3].on("data", () => ((dueAt = Date.now()), (struck ||= trial.ending.startsWith("SIG"))));
  const ended = Promise.all([text(child.stderr), once(child, "close")]).finally(proxy.stop);
  const blow = blows[trial.ending];
  if (blow) await until(async () => child.exitCode !== null || (dueAt && (struck = await blow(sandbox))));
  const [said, [code, signal]] = await ended;
  assert.ok(signal ?? [0, 1, 3].includes(code), `it ended with ${code}: ${said}`);
  assert.doesNotMatch(said, /LIFEBOAT_DEBUG|^\s+at /m);
  return { struck, code };
}
