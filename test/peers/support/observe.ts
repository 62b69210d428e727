// What the suites ask of a namespace after an operator has had its turn, and of a run's result.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { eventually } from "../../support/kube.js";

/** `describe(object)` for each object, by `Kind name`. */
export async function survey(kube, resources, namespace, describe) {
  const objects = (await Promise.all(resources.map((resource) => kube.list(resource, namespace)))).flat();
  return Object.fromEntries(objects.map((object) => [`${object.kind} ${object.metadata.name}`, describe(object)]));
}

/** Changes with any write. */
export const versionOf = ({ metadata }) => `${metadata.uid} ${metadata.resourceVersion}`;

/** Waits until nothing has been written for three seconds, and returns the objects' versions. */
export function atRest(kube, resources, namespace) {
  return eventually(async () => {
    const before = await survey(kube, resources, namespace, versionOf);
    await sleep(3000);
    return isDeepStrictEqual(before, await survey(kube, resources, namespace, versionOf)) && before;
  }, `nothing in ${namespace} changes any more`);
}

/** Each object's owners as `Kind name`. One whose UID is not among these objects is marked. */
export async function ownersIn(kube, resources, namespace) {
  const all = await survey(kube, resources, namespace, ({ metadata }) => metadata);
  const nameOf = ({ kind, name, uid }) => `${kind} ${name}${all[`${kind} ${name}`]?.uid === uid ? "" : " (absent)"}`;
  return Object.fromEntries(
    Object.entries(all).map(([key, { ownerReferences = [] }]) => [key, ownerReferences.map(nameOf)]),
  );
}

export const conditionOf = (object, type) => object.status?.conditions?.find((condition) => condition.type === type);

/** The warnings and errors of runs, as lines. */
export const problemsOf = (...results) =>
  results
    .flatMap(({ errors, warnings }) => [...errors, ...warnings])
    .map(({ code, object, objects = object ? [object] : [], message }) =>
      [code, ...objects.map(({ resource, name }) => `${resource} ${name}`), message].join(": "),
    );

/** Whether a warning or an error names an object. A line among the skipped items does not count. */
export const speaksOf = (result, name) => problemsOf(result).some((line) => line.includes(name));
