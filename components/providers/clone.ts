import { randomBytes } from "node:crypto";
import * as z from "zod";
import { type Fields, isFields } from "../../engine/base/object.js";
import { LifeboatError, messageOf } from "../../engine/base/problem.js";
import { cloneFields, type CloneOptions, type CloneTargetOptions } from "../../engine/spec/clone.js";
import { checkFilters } from "../../engine/spec/filters.js";
import { runNameSchema } from "../../engine/spec/names.js";
import { cloneOutputs } from "../resources/outputs.js";
import { lifecycleFields } from "./arguments.js";
import { clusterIdIfReachable, isAnotherCluster } from "./cluster-identity.js";
import { cloneWith, deleteClone, findClone, planClone, renewClone } from "./engine.js";
import * as lifecycle from "./lifecycle.js";
import type { Inputs, State } from "./lifecycle.js";
import { Preview } from "./preview.js";
import type { Provider } from "./provider.js";
import { reported, say } from "./reporting.js";

export interface CloneState extends State {
  cloneName: string;
  /** Of a live source. */
  sourceClusterId?: string;
  /** Set by a refresh that found the copy gone, or another resource's. */
  vanished: boolean;
  expiresAt?: string;
}

const schema = z
  .strictObject({ ...cloneFields, ...lifecycleFields, cloneName: runNameSchema })
  .superRefine(checkFilters);

function cloneOptions(news: Inputs): CloneOptions {
  return lifecycle.engineOptions(news, { name: news.cloneName, cloneName: undefined });
}

function targetOf(state: CloneState): CloneTargetOptions {
  const access = lifecycle.pick(state, [
    "kubeconfig",
    "context",
    "timeout",
    "terminatingResourceTimeout",
    "engineNamespace",
    "namespaceMapping",
    "ebs",
  ]);
  return lifecycle.engineOptions(access, { name: state.cloneName });
}

function sourceClusterId({ source }: Inputs): Promise<string | undefined> {
  return isFields(source) && !source.store ? clusterIdIfReachable(source) : Promise.resolve(undefined);
}

/** Another `ttl` is no reason to make the copy again. */
function decisiveInputs(news: Inputs): Fields {
  return lifecycle.omit(lifecycle.decisiveInputs(news), ["ttl"]);
}

async function isDue(state: CloneState, news: Inputs): Promise<boolean> {
  if (
    state.vanished ||
    lifecycle.isUnfinished(state, news) ||
    !lifecycle.sameValue(state.ranWith, decisiveInputs(news))
  )
    return true;
  // An `up` without a refresh must not report a copy that has been pruned.
  const hasExpired = state.expiresAt !== undefined && Date.parse(state.expiresAt) <= Date.now();
  if (hasExpired && !(await findClone(targetOf({ ...state, ...news })).catch(() => undefined))?.exists) return true;
  const [target, source] = await Promise.all([clusterIdIfReachable(news), sourceClusterId(news)]);
  return isAnotherCluster(state.clusterId, target) || isAnotherCluster(state.sourceClusterId, source);
}

/**
 * A run that fails after it has begun to change the target gives a `Failed` state. Were it to throw, Pulumi would keep
 * the state of a copy that is gone, or none of one that is half there.
 */
async function run(owner: string, news: Inputs, changedIn?: string): Promise<CloneState> {
  const given = { ...news, cloneName: news.cloneName as string, ranWith: decisiveInputs(news), given: {} };
  const onFirstChange = (clusterId: string): void => void (changedIn = clusterId);
  try {
    const result = await reported(news, (control) => cloneWith(cloneOptions(news), control, { owner, onFirstChange }));
    const { clusterId, counts, timings, items, urls = [], expiresAt } = result;
    const namespaces = items.filter(({ resource }) => resource === "namespaces").map(({ name }) => name);
    const facts = {
      clusterId,
      counts,
      timings,
      namespaces,
      urls,
      expiresAt,
      vanished: false,
      sourceClusterId: await sourceClusterId(news),
    };
    return { ...given, ...lifecycle.outputsOf(result), ...facts };
  } catch (error) {
    if (changedIn === undefined) throw error;
    return { ...given, phase: "Failed", errors: [messageOf(error)], clusterId: changedIn, vanished: false };
  }
}

async function remove(id: string, state: CloneState): Promise<void> {
  const { clusterId, owner = id } = await findClone(targetOf(state));
  // The same name in another cluster is another clone, and the one that we made went with its cluster or is out of reach.
  if (isAnotherCluster(state.clusterId, clusterId)) {
    return say(
      state,
      `warning: its kubeconfig now names another cluster, so clone ${state.cloneName} was not removed from the old one`,
    );
  }
  // After `pulumi up --replace` or a rename, the old resource is deleted once the new one has made its copy.
  if (owner !== id) return say(state, `clone ${state.cloneName} stays, since a newer resource has made it again`);
  await reported(state, (control) => deleteClone({ ...targetOf(state), ignoreNotFound: true }, control));
}

async function runAgain(id: string, state: CloneState, news: Inputs): Promise<CloneState> {
  if (news.cloneName !== state.cloneName) {
    await remove(id, state);
    return run(id, news, state.clusterId);
  }
  const next = await run(id, news);
  if (!isAnotherCluster(state.clusterId, next.clusterId)) return next;
  // The state goes on naming the old cluster's copy, which is whole.
  if (next.phase === "Failed") throw new LifeboatError({ code: "run-failed", message: next.errors.join("; ") });
  await remove(id, state).catch((error: unknown) =>
    say(news, `warning: the old cluster's copy was not removed: ${messageOf(error)}`),
  );
  return next;
}

const preview = new Preview(schema, (news) => planClone(cloneOptions(news)));

export const cloneProvider: Provider<CloneState> = {
  check: (olds, news) => preview.check(olds, news),

  async diff(_id, state, news) {
    const due = await isDue(state, news);
    if (due) await preview.show(news);
    return { changes: due || lifecycle.inputsChanged(state, cloneOutputs, news) };
  },

  async create(news) {
    // The clone's record holds it, and so tells this resource from one that it replaces.
    const id = `${news.cloneName as string}/${randomBytes(4).toString("hex")}`;
    const state = await run(id, news);
    return { id, outs: lifecycle.finish(id, state, `clone ${state.cloneName}`) };
  },

  async update(id, state, news) {
    if (!(await isDue(state, news))) {
      const same = lifecycle.withNewInputs(state, cloneOutputs, news);
      const renewal = (state.ttl ?? news.ttl) ? await renewClone(targetOf(same), news.ttl as string | undefined) : {};
      if (renewal) return { outs: lifecycle.plain({ ...same, ...renewal }) };
    }
    const next = await runAgain(id, state, news);
    return { outs: lifecycle.finish(id, next, `clone ${next.cloneName}`) };
  },

  async read(id, state) {
    const { exists, owner = id } = await findClone(targetOf(state));
    const vanished = !exists || owner !== id;
    if (vanished)
      say(
        state,
        `warning: clone ${state.cloneName} has vanished from its cluster. The next \`pulumi up\` makes it again.`,
      );
    return { id, props: { ...state, vanished, ...(vanished && { urls: [] }) } };
  },

  delete: remove,
};
