import * as pulumi from "@pulumi/pulumi";
import { MockMonitor } from "@pulumi/pulumi/runtime/mocks.js";
import { vi } from "vitest";

export const account = "111122223333";
export const region = "eu-west-1";
export const issuer = `oidc.eks.${region}.amazonaws.com/id/EXAMPLE`;
export const oidcProviderArn = `arn:aws:iam::${account}:oidc-provider/${issuer}`;

const usual = { account, region };

// What a provider is sent has no type here.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Values = Record<string, any>;

export interface Registered {
  type: string;
  name: string;
  inputs: Values;
  provider?: string;
  retained: boolean;
  ignored: string[];
  /** The URN of its parent. */
  parent: string;
  /** The names of the resources that it waits for. */
  after: string[];
}

/** How the mocked account differs from the usual one. */
export interface World {
  preview?: boolean;
  autoMode?: boolean;
  withoutOidcProvider?: boolean;
  partition?: string;
  /** The host that stands in for ECR. */
  registry?: string;
  /** The outputs of any stack that is referred to. */
  referenced?: Values;
  account?: string;
  region?: string;
  /** What EC2 gives as the default key for EBS, or the error that it answers with. */
  defaultEbsKey?: string | Error;
}

export class Deployment<Outputs> {
  constructor(
    readonly resources: Registered[],
    readonly outputs: Outputs,
    readonly warnings: string[],
  ) {}

  get(name: string): Registered {
    const found = this.resources.find((resource) => resource.name === name);
    if (!found) throw new Error(`no ${name} among ${this.resources.map((each) => each.name).join(", ")}`);
    return found;
  }

  /** `kind` is the end of a type token. */
  all(kind: string): Registered[] {
    return this.resources.filter(({ type }) => type.endsWith(`:${kind}`));
  }
}

/** Runs a program against a mocked AWS account. It rejects with the first failure, as `pulumi up` would. */
export async function deploy<T>(program: () => T, world: World = {}): Promise<Deployment<pulumi.Unwrap<Awaited<T>>>> {
  const resources: Registered[] = [];
  const newResource = (args: pulumi.runtime.MockResourceArgs): pulumi.runtime.MockResourceResult => {
    Object.assign(resources.findLast(({ name, type }) => name === args.name && type === args.type) ?? {}, {
      inputs: args.inputs as Values,
      provider: args.provider,
    });
    return { id: `${args.name}-id`, state: { ...(args.inputs as Values), ...computed(args, world) } };
  };
  const spy = recordOptions(resources);
  const warnings: string[] = [];
  const warner = vi.spyOn(pulumi.log, "warn").mockImplementation(async (message) => void warnings.push(message));
  try {
    return await withRejections(async () => {
      await pulumi.runtime.setMocks(
        { newResource, call: (args) => invoke(args, world) },
        "project",
        "stack",
        world.preview,
      );
      const outputs = await valueOf(pulumi.output(await program()));
      await (pulumi.runtime as unknown as { waitForRPCs(): Promise<void> }).waitForRPCs();
      return new Deployment(resources, outputs as pulumi.Unwrap<Awaited<T>>, warnings);
    });
  } finally {
    spy.mockRestore();
    warner.mockRestore();
  }
}

function valueOf(output: pulumi.Output<unknown>): Promise<unknown> {
  return (output as unknown as { promise(): Promise<unknown> }).promise();
}

/** A failed output rejects many promises inside Pulumi that nothing awaits. */
async function withRejections<T>(work: () => Promise<T>): Promise<T> {
  const listeners = process.listeners("unhandledRejection");
  process.removeAllListeners("unhandledRejection");
  try {
    return await Promise.race([work(), new Promise<never>((_, reject) => process.on("unhandledRejection", reject))]);
  } catch (error) {
    await rejectionsEnd();
    throw error;
  } finally {
    process.removeAllListeners("unhandledRejection");
    for (const listener of listeners) process.on("unhandledRejection", listener);
  }
}

/** Counts turns of the event loop and not time, so that a busy machine waits for as much work as an idle one. */
async function rejectionsEnd(): Promise<void> {
  let quietTurns = 0;
  process.on("unhandledRejection", () => (quietTurns = 0));
  while (quietTurns++ < 200) await new Promise((resolve) => setTimeout(resolve, 1));
}

interface RegisterRequest {
  getType(): string;
  getName(): string;
  getRetainondelete(): boolean;
  getIgnorechangesList(): string[];
  getParent(): string;
  getDependenciesList(): string[];
}

/** Pulumi's mocks are not told a resource's options, so these are read from its request. */
function recordOptions(resources: Registered[]): { mockRestore(): void } {
  const register = MockMonitor.prototype.registerResource;
  return vi.spyOn(MockMonitor.prototype, "registerResource").mockImplementation(function (
    this: MockMonitor,
    request: RegisterRequest,
    done,
  ) {
    const after = request.getDependenciesList().map((urn) => urn.split("::").at(-1) ?? "");
    resources.push({
      type: request.getType(),
      name: request.getName(),
      inputs: {},
      retained: request.getRetainondelete(),
      ignored: request.getIgnorechangesList(),
      parent: request.getParent(),
      after,
    });
    return register.call(this, request, done);
  });
}

function computed({ type, name, inputs }: { type: string; name: string; inputs: Values }, world: World): Values {
  const { account, region } = { ...usual, ...world };
  const arn = `arn:${world.partition ?? "aws"}`;
  const place = { region: (inputs.region ?? region) as string };
  const bucket = (inputs.bucket ?? name) as string;
  const byType: Record<string, () => Values> = {
    "aws:s3/bucket:Bucket": () => ({ ...place, bucket, arn: `${arn}:s3:::${bucket}` }),
    "aws:kms/key:Key": () => ({ arn: `${arn}:kms:${place.region}:${account}:key/${name}` }),
    "aws:iam/role:Role": () => ({ name, arn: `${arn}:iam::${account}:role/${name}` }),
    "aws:ecr/repository:Repository": () => ({ ...place, repositoryUrl: `${world.registry}/${name}` }),
    "pulumi:pulumi:StackReference": () => ({ outputs: world.referenced, secretOutputNames: [] }),
    "eks:index:Cluster": () => ({
      eksCluster: {
        name,
        arn: `${arn}:eks:${region}:${account}:cluster/${name}`,
        storageConfig: { blockStorage: { enabled: (inputs.autoMode as Values | undefined)?.enabled === true } },
      },
      kubeconfigJson: JSON.stringify({ "current-context": name }),
      oidcProviderArn: inputs.createOidcProvider ? oidcProviderArn : "",
    }),
  };
  return byType[type]?.() ?? {};
}

function invoke({ token, inputs }: { token: string; inputs: Values }, world: World): Values {
  const { account, region, defaultEbsKey = "alias/aws/ebs" } = { ...usual, ...world };
  if (token === "aws:eks/getCluster:getCluster") {
    return {
      name: inputs.name as string,
      arn: `arn:${world.partition ?? "aws"}:eks:${region}:${account}:cluster/${inputs.name}`,
      endpoint: "https://cluster.example",
      certificateAuthorities: [{ data: "Q0E=" }],
      identities: [{ oidcs: [{ issuer: `https://${issuer}` }] }],
      storageConfigs: world.autoMode ? [{ blockStorages: [{ enabled: true }] }] : [],
    };
  }
  if (token.endsWith(":getOpenIdConnectProvider")) {
    if (world.withoutOidcProvider || inputs.url !== `https://${issuer}`) throw new Error("not found");
    return { arn: oidcProviderArn };
  }
  if (token === "aws:s3/getBucket:getBucket") {
    if (inputs.bucket === "abroad") throw new Error("reading S3 Bucket (abroad): empty result");
    return { bucket: inputs.bucket as string, bucketRegion: "us-east-2" };
  }
  if (token.endsWith(":getCallerIdentity")) return { accountId: account };
  if (token.endsWith(":getDefaultKmsKey")) {
    if (defaultEbsKey instanceof Error) throw defaultEbsKey;
    return { keyArn: defaultEbsKey };
  }
  if (token === "aws:kms/getKey:getKey")
    return { arn: `arn:aws:kms:${region}:${account}:key/${inputs.keyId.split("/").at(-1)}` };
  if (token.endsWith(":getAuthorizationToken")) return { userName: "AWS", password: "ecr-password" };
  throw new Error(`${token} is not mocked`);
}
