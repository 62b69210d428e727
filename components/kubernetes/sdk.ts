import { loadPeer } from "../component/peer.js";
import type { apiextensions, apps, core, customResource, rbac } from "./sdk-types.js";

interface KubernetesSdk {
  apiextensions: typeof customResource & { v1: typeof apiextensions };
  apps: { v1: typeof apps };
  core: { v1: typeof core };
  rbac: { v1: typeof rbac };
}

export function kubernetes(): KubernetesSdk {
  return loadPeer("@pulumi/kubernetes");
}
