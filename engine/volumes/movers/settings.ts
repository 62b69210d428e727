import { formatComplaint, validate } from "../../base/validation.js";
import { unless } from "../../kube/api-error.js";
import type { Cluster } from "../../kube/cluster.js";
import { readConfigText } from "../../kube/config-text.js";
import { moverConfigMap, type MoverSettings, moverSettingsSchema } from "../../spec/movers.js";
import type { VolumeAccess } from "../../spec/volumes.js";
import { volumeFailure } from "../run.js";

/** The run's own settings, or else the cluster's as they are now. */
export async function readMoverSettings(
  cluster: Cluster,
  { movers, engineNamespace }: VolumeAccess,
): Promise<MoverSettings> {
  const stored = movers ? undefined : await unless([403], readConfigText(cluster, engineNamespace, moverConfigMap));
  if (!stored) return movers ?? {};
  const result = validate(moverSettingsSchema, stored);
  if (!result.complaints) return result.value;
  throw volumeFailure(
    `the ConfigMap ${engineNamespace}/${moverConfigMap} is not valid: ${result.complaints.map(formatComplaint).join("; ")}`,
  );
}
