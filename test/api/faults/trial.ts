// One operation under seeded faults, and the checks that must pass afterwards.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { eventually } from "../../support/kube.js";
import { proxyCluster, proxyStore, s3Refusal } from "../../support/proxy.js";
import { scratchFile } from "../../support/runs.js";
import { chance, choose, clusterFaults, passingFaults, storeFaults } from "./injector.js";
import { assertNothingLeaked, operations } from "./operations.js";

const endings = ["SIGKILL", "SIGINT", "S3 full", "S3 access revoked"];
/** Short, so that a stalled connection costs seconds. */
export const stallMs = "3000";

/** The campaign's trial of this number: the operations take turns, and in every other round each is broken off. */
export function trialOf(seed) {
  const names = Object.keys(operations);
  const operation = names[seed % names.length];
  const ending =
    Math.floor(seed / names.length) % 2 === 1 ? choose(["SIGKILL", ...endings], seed, "ending") : undefined;
  return { seed, operation, ending, moment: 1 + Math.floor(chance(seed, "moment") * operations[operation].moments) };
}

/** Resolves to the faults that struck, and rejects if a promise was broken. */
export async function runTrial(kube, source, trial) {
  const operation = operations[trial.operation];
  const store = new URL(process.env.LIFEBOAT_STORE);
  store.pathname = `/trial-${trial.seed}`;
  const fixture = { kube, source, store: store.href, name: "saved", copy: `trial-${trial.seed}` };
  await operation.prepare?.(fixture);
  const struck = await underFaults(fixture, operation, trial);
  await operation.always(fixture);
  if (trial.ending) await finish(fixture, operation);
  await operation.finished(fixture);
  await assertNothingLeaked(fixture, operation);
  return struck;
}

async function finish(fixture, operation) {
  try {
    assert.deepEqual((await operation.call(fixture, { store: fixture.store })).errors, []);
  } catch (error) {
    // The first run may have got past its last write.
    if (!error.problem || error.problem.code !== operation.alreadyDone) throw error;
  }
}

async function underFaults(fixture, operation, trial) {
  const { seed, rate = 0.15 } = trial;
  const struck = [];
  const running = {};
  const end = ender(trial, running, struck);
  const [onCluster, onStore] = [clusterFaults, storeFaults].map((faults) => passingFaults(faults, seed, rate, struck));
  const cluster = await proxyCluster(
    async (request) => (request.method === "GET" ? undefined : await end(request, false)) ?? onCluster(request),
  );
  const store = await proxyStore(fixture.store, async (request) => (await end(request, true)) ?? onStore(request));
  const access = { store: store.store, kubeconfig: scratchFile("kubeconfig", JSON.stringify(cluster.kubeconfig)) };
  try {
    await operation.connect?.(fixture, access.store);
    const args = [...operation.args(fixture), "--store", access.store, "--kubeconfig", access.kubeconfig];
    if (trial.ending) await runCommand(args, running, operation.isOver && (() => operation.isOver(fixture, struck)));
    else assert.deepEqual((await operation.call(fixture, access)).errors, []);
    return struck;
  } finally {
    cluster.stop();
    store.stop();
  }
}

/** At the trial's moment it lets one request land and signals the command, or makes the store fail from then on. */
function ender({ ending, moment }, running, struck) {
  let count = 0;
  return async ({ method, forward }, isStore) => {
    if (!ending || ++count < moment) return undefined;
    if (ending.startsWith("SIG")) {
      if (count > moment) return undefined;
      const answer = await forward();
      struck.push(ending);
      running.child.kill(ending);
      return answer;
    }
    if (!isStore || (ending === "S3 full" && method !== "PUT")) return undefined;
    if (!struck.includes(ending)) struck.push(ending);
    return ending === "S3 full" ? s3Refusal(507, "InsufficientStorage") : s3Refusal(403, "AccessDenied");
  };
}

/** A command that has `isOver` is stopped once that holds. */
async function runCommand(args, running, isOver) {
  running.child = spawn("lifeboat", args, { stdio: ["ignore", "ignore", "pipe"] });
  const { child } = running;
  const hasEnded = async () => child.exitCode !== null || child.signalCode !== null || isOver();
  const stopping = isOver && eventually(hasEnded, "the command is over", 240).finally(() => child.kill("SIGTERM"));
  const [said, [code, signal]] = await Promise.all([text(child.stderr), once(child, "exit"), stopping]);
  assert.ok(signal ?? [0, 1, 3].includes(code), `it ended with ${code}: ${said}`);
  assert.doesNotMatch(said, /LIFEBOAT_DEBUG|^\s+at /m);
}
