import { type KubeObject, removeMarks } from "../../base/object.js";
import { actionFor } from "./action.js";

export function unassignNamespace(namespace: KubeObject): void {
  removeMarks(namespace.metadata, "kubernetes.io/metadata.name");
  delete namespace.spec;
}

export const namespaceAction = actionFor("namespaces", {
  execute: unassignNamespace,
  ignoreAssigned: unassignNamespace,
});
