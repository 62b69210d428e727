import { valueAt } from "../../../base/field-path.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { serverSettingsSecret } from "../../../spec/names.js";
import type { VolumeRun } from "../../run.js";

/** The name that EKS has for the cluster. Nothing in Kubernetes says it, but `EksBackup` tells its server. */
export async function eksClusterName({ access, cluster }: VolumeRun): Promise<string | undefined> {
  const given = access.ebs?.clusterName ?? process.env.AWS_CLUSTER_NAME;
  if (given) return given;
  const { name, key } = serverSettingsSecret;
  const secret = await unless([403], cluster.get(endpoints.secrets, { namespace: access.engineNamespace, name }));
  const settings = valueAt<Record<string, string>>(secret, "data")?.[key];
  return settings && valueAt<string>(JSON.parse(Buffer.from(settings, "base64").toString()), "ebs.clusterName");
}
