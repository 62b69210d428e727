import { runSimulation } from "@cloud-copilot/iam-simulate";
import { account, issuer } from "./mocks.js";

/** One authorization that AWS makes. An API call may need several. */
export interface Request {
  action: string;
  resource: string;
  context?: Record<string, string>;
}

export interface Policies {
  /** The caller's own. */
  policy?: string;
  /** A bucket's policy, or a role's trust policy. */
  resourcePolicy?: string;
  principal?: string;
  /** The account that owns the resource, if not the usual one. */
  owner?: string;
  /** In place of the one that KMS gives a new key. */
  keyPolicy?: string;
}

// What KMS gives a new key: it leaves the decision to IAM.
const defaultKeyPolicy = (owner: string): string =>
  JSON.stringify({
    Version: "2012-10-17",
    Statement: [{ Effect: "Allow", Principal: { AWS: `arn:aws:iam::${owner}:root` }, Action: "kms:*", Resource: "*" }],
  });

/** Throws if a policy, the action or a context key is not valid in AWS, so that a slip cannot pass for a denial. */
export async function isAllowed(policies: Policies, { action, resource, context = {} }: Request): Promise<boolean> {
  const {
    policy,
    owner = account,
    keyPolicy = defaultKeyPolicy(owner),
    principal = `arn:aws:iam::${account}:role/caller`,
  } = policies;
  const resourcePolicy = action.startsWith("kms:") ? keyPolicy : policies.resourcePolicy;
  const result = await runSimulation(
    {
      request: { principal, action, resource: { resource, accountId: owner }, contextVariables: context },
      identityPolicies: policy ? [{ name: "policy", policy: JSON.parse(policy) as object }] : [],
      resourcePolicy: resourcePolicy && (JSON.parse(resourcePolicy) as object),
      serviceControlPolicies: [],
      resourceControlPolicies: [],
    },
    { simulationMode: "Strict" },
  );
  if (result.resultType === "error") throw new Error(`${action} on ${resource}: ${JSON.stringify(result.errors)}`);
  const ignored = result.resultType === "single" ? result.result.ignoredContextKeys : undefined;
  if (ignored?.length) throw new Error(`${action} on ${resource} has no ${ignored.join(", ")}`);
  return result.overallResult === "Allowed";
}

/** The requests, in words, that got the given answer. Expect it to be empty, and a failure names them. */
export async function those(answer: "allowed" | "denied", policies: Policies, requests: Request[]): Promise<string[]> {
  const found: string[] = [];
  for (const request of requests) {
    const given = (await isAllowed(policies, request)) ? "allowed" : "denied";
    if (given === answer) found.push(`${request.action} ${request.resource} ${JSON.stringify(request.context ?? {})}`);
  }
  return found;
}

/** Whether a pod's token, with these claims, gets a role that has this trust policy. */
export function acceptsToken(trust: string, sub: string, aud = "sts.amazonaws.com", from = issuer): Promise<boolean> {
  // The evaluator knows the claims of public issuers only, so the token's go by the name of one of those.
  const alias = "accounts.google.com";
  const principal = `arn:aws:iam::${account}:oidc-provider/${from}`;
  const context = { [`${alias}:sub`]: `system:serviceaccount:${sub}`, [`${alias}:aud`]: aud };
  return isAllowed(
    { principal, resourcePolicy: trust.replaceAll(`"${from}:`, `"${alias}:`) },
    { action: "sts:AssumeRoleWithWebIdentity", resource: `arn:aws:iam::${account}:role/role`, context },
  );
}
