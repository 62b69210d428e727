import { loadPeer } from "../component/peer.js";
import type { customResource, ecr, eks, iam, kms, provider, s3, storageClass } from "./sdk-types.js";

interface AwsSdk {
  ecr: typeof ecr;
  eks: typeof eks;
  iam: typeof iam;
  kms: typeof kms;
  s3: typeof s3;
}

interface KubernetesSdk {
  Provider: typeof provider.Provider;
  apiextensions: typeof customResource;
  storage: { v1: typeof storageClass };
}

export function aws(): AwsSdk {
  return loadPeer("@pulumi/aws");
}

export function kubernetes(): KubernetesSdk {
  return loadPeer("@pulumi/kubernetes");
}
