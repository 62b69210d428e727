import { z } from "zod";
import { clone, cloneExists, deleteClone, planClone } from "../../engine/restore/clone/clone.js";
import { cloneFields, type CloneOptions, type CloneTargetOptions } from "../../engine/spec/clone.js";

import { checkFilters } from "../../engine/spec/filters.js";
import { runNameSchema } from "../../engine/spec/names.js";
import { isFields } from "../../engine/spec/object.js";
import { messageOf } from "../../engine/spec/problem.js";
import { cloneOutputs } from "../resources/outputs.js";
import { lifecycleFields } from "./arguments.js";
import * as lifecycle from "./lifecycle.js";
import type { Inputs, State } from "./lifecycle.js";
import type { Provider } from "./provider.js";
import { notePreview, reported, say, showPlan } from "./reporting.js";

export interface CloneState extends State {
  cloneName: string;
  /** Of a live source. */
  sourceClusterId?: string;
  /** Set by a refresh that found the copy gone. */
  vanished: boolean;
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
    "ebs",
  ]);
  return lifecycle.engineOptions(access, { name: state.cloneName });
}

function sourceClusterId({ source }: Inputs): Promise<string | undefined> {
  return isFields(source) && !source.store ? lifecycle.clusterIdIfReachable(source) : Promise.resolve(undefined);
}

async function isDue(state: CloneState, news: Inputs): Promise<boolean> {
  if (
    state.vanished ||
    lifecycle.isUnfinished(state, news) ||
    !lifecycle.sameValue(state.ranWith, lifecycle.decisiveInputs(news))
  )
    return true;
  const [target, source] = await Promise.all([lifecycle.clusterIdIfReachable(news), sourceClusterId(news)]);
  return (
    lifecycle.isAnotherCluster(state.clusterId, target) || lifecycle.isAnotherCluster(state.sourceClusterId, source)
  );
}

async function run(news: Inputs): Promise<CloneState> {
  const result = await reported(news, (control) => clone(cloneOptions(news), control));
  const { name: cloneName, clusterId, counts, items } = result;
  const namespaces = items.filter(({ resource }) => resource === "namespaces").map(({ name }) => name);
  const facts = {
    cloneName,
    clusterId,
    counts,
    namespaces,
    vanished: false,
    sourceClusterId: await sourceClusterId(news),
  };
  return { ...news, ...lifecycle.outputsOf(result), ...facts, ranWith: lifecycle.decisiveInputs(news), given: {} };
}

async function remove(state: CloneState): Promise<void> {
  // The same name in another cluster is another clone, and the one that we made went with its cluster or is out of reach.
  if (lifecycle.isAnotherCluster(state.clusterId, await lifecycle.clusterIdOf(state))) {
    return say(
      state,
      `warning: its kubeconfig now names another cluster, so clone ${state.cloneName} was not removed from the old one`,
    );
  }
  await reported(state, (control) => deleteClone(targetOf(state), control, true));
}

export const cloneProvider: Provider<CloneState> = {
  async check(olds, news) {
    const inputs = notePreview("Clone", news);
    const failures = lifecycle.checkInputs(schema, inputs);
    if (failures.length === 0 && !olds.resourceName)
      await showPlan("Clone", inputs, () => planClone(cloneOptions(inputs)));
    return { inputs, failures };
  },

  // Never a replacement, whose late delete would remove the new copy.
  async diff(_id, state, news) {
    const due = await isDue(state, news);
    if (due) await showPlan("Clone", news, () => planClone(cloneOptions(news)));
    return { changes: due || lifecycle.inputsChanged(state, cloneOutputs, news) };
  },

  async create(news) {
    const state = await run(news);
    return { id: state.cloneName, outs: lifecycle.finish(state.cloneName, state, `clone ${state.cloneName}`) };
  },

  async update(id, state, news) {
    if (!(await isDue(state, news))) return { outs: lifecycle.withNewInputs(state, cloneOutputs, news) };
    if (news.cloneName !== state.cloneName) await remove(state);
    const next = await run(news);
    if (lifecycle.isAnotherCluster(state.clusterId, next.clusterId) && news.cloneName === state.cloneName) {
      await remove(state).catch((error: unknown) =>
        say(news, `warning: the old cluster's copy was not removed: ${messageOf(error)}`),
      );
    }
    return { outs: lifecycle.finish(id, next, `clone ${next.cloneName}`) };
  },

  async read(id, state) {
    const vanished = !(await cloneExists(targetOf(state)));
    if (vanished)
      say(
        state,
        `warning: clone ${state.cloneName} has vanished from its cluster. The next \`pulumi up\` makes it again.`,
      );
    return { id, props: { ...state, vanished } };
  },

  delete: (_id, state) => remove(state),
};
