// What the classes in `resources/` do to their arguments in a Node program.
import { type Fields, isFields } from "../../engine/base/object.js";
import { type Inputs, omit } from "../providers/lifecycle.js";
import { secretCopies } from "../resources/outputs.js";
import { defaultCloneName } from "../resources/run-name.js";
import type { ResourceSpec } from "./schema.js";
import { concealed, revealed, secretKeysOf } from "./secrets.js";

export interface Urn {
  stack: string;
  project: string;
  /** The types of its parents, as the URN has them. */
  parents: string;
  type: string;
  name: string;
}

export function parseUrn(urn: string): Urn {
  const [stack = "", project = "", types = "", ...name] = urn.replace(/^urn:pulumi:/, "").split("::");
  const parents = types.split("$");
  const type = parents.pop() ?? "";
  return { stack, project, parents: parents.join("$"), type, name: name.join("::") };
}

/** The inputs that the provider is to see, and the state to keep, for what a program sent. */
export function completeInputs(urn: Urn, spec: ResourceSpec, olds: Fields, sent: Fields): Inputs {
  // Generated SDKs fill defaults in, and YAML and Node do not. The difference must not call for a new run.
  const filledIn = Object.keys(sent).filter(
    (key) => sent[key] === spec.inputProperties[key]?.default && olds[key] !== sent[key],
  );
  const inputs: Inputs = { ...omit(sent, filledIn), resourceName: urn.name };
  if ("cloneName" in spec.inputProperties)
    inputs.cloneName ??= olds.cloneName ?? defaultCloneName(urn.project, urn.stack, urn.parents, urn.name);
  return inputs;
}

/** The inputs that the program made secret, at any depth, and those that always are. */
export function secretInputsOf(spec: ResourceSpec, sent: Fields): string[] {
  const always = Object.keys(sent).filter((key) => spec.inputProperties[key]?.secret);
  return [...secretKeysOf(sent), ...always, ...(isFields(revealed(sent.store)) ? ["store"] : [])];
}

/** A state echoes its inputs, and holds copies of some under other names. */
export function concealedState(state: Fields, secretInputs: string[]): Fields {
  const given = concealed((state.given ?? {}) as Fields, secretInputs);
  return concealed({ ...state, given }, [...secretInputs, ...secretCopies]);
}
