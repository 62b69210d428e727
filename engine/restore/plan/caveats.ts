import type { ItemRef, KubeObject } from "../../base/object.js";
import { listSome, type Problem } from "../../base/problem.js";
import { lostItsChosenAddress } from "../actions/service.js";
import { isCopied, type RestoreRun } from "../run.js";

/** The ways in which a created object will differ from the saved one, although nobody asked for that. */
export function* caveatsOf(
  run: RestoreRun,
  { resource, namespace }: ItemRef,
  saved: KubeObject,
  object: KubeObject,
  lostFields: string[] = [],
): Generator<Problem> {
  if (lostFields.length > 0) {
    yield {
      code: "fields-dropped",
      message: `it comes back as ${object.apiVersion}, which lacks its ${listSome(lostFields)}`,
      remedy: "Restore it where the version that it was stored in is served.",
    };
  }
  if (resource === "services" && !isCopied(run, namespace) && lostItsChosenAddress(saved, object)) {
    yield {
      code: "address-changed",
      message: "it gets a new cluster IP in place of the one that its author chose",
      remedy: "To keep the old one, set spec.clusterIP with a modifier.",
    };
  }
  const isMoved = namespace !== object.metadata.namespace;
  if (
    resource === "sealedsecrets.bitnami.com" &&
    isMoved &&
    saved.metadata.annotations?.["sealedsecrets.bitnami.com/cluster-wide"] !== "true"
  ) {
    yield {
      code: "sealed-for-source",
      message: `it was sealed for the namespace ${namespace}, so its controller cannot unseal it here or update its Secret`,
      remedy: "Seal it again for the new namespace, or with the scope cluster-wide.",
    };
  }
}
