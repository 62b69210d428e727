import { loadPeer } from "../component/peer.js";
import type {
  callerIdentity,
  customResource,
  ebs,
  ecr,
  eks,
  iam,
  kms,
  provider,
  s3,
  storageClass,
} from "./sdk-types.js";

interface AwsSdk {
  getCallerIdentityOutput: typeof callerIdentity.getCallerIdentityOutput;
  ebs: typeof ebs;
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

/** What a failed look-up says, on one line. */
export function answerOf(error: unknown): string {
  return (error as Error).message.replace(/\s+/g, " ").trim();
}
