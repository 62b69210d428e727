import { kubeTime } from "../../base/kube-time.js";
import { packageVersion } from "../../base/version.js";
import { kinds, phaseOf, type VeleroObject } from "../api/resources.js";
import type { Context } from "../context.js";
import { type Controller, forEachObject } from "../runtime/controller.js";

const answeredForMs = 60_000;

/** Answers `velero version`. */
export function statusRequestController(context: Context): Controller {
  const { objects } = context;
  const reconcile = async (): Promise<void> =>
    forEachObject(context, await objects.list<VeleroObject>(kinds.statusRequests), async (request) => {
      if (phaseOf(request) !== "Processed") {
        const status = {
          phase: "Processed",
          serverVersion: `v${packageVersion}+lifeboat`,
          processedTimestamp: kubeTime(new Date()),
          plugins: [],
        };
        await objects.patch(kinds.statusRequests, request, { status });
      } else if (Date.now() - Date.parse(request.metadata.creationTimestamp ?? "") > answeredForMs) {
        await objects.delete(kinds.statusRequests, request);
      }
    });
  return { name: "status requests", watches: [kinds.statusRequests], reconcile };
}
