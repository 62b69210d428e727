import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { parseArn } from "./names.js";
import { answerOf, aws, kubernetes } from "./sdk.js";

/** What we read of an `eks.Cluster` from `@pulumi/eks`. */
export interface EksCluster extends pulumi.ComponentResource {
  readonly eksCluster: pulumi.Output<{
    name: pulumi.Output<string>;
    arn: pulumi.Output<string>;
    storageConfig: pulumi.Output<{ blockStorage?: { enabled: boolean } } | undefined>;
  }>;
  readonly kubeconfigJson: pulumi.Output<string>;
  readonly oidcProviderArn: pulumi.Output<string>;
}

/** An `eks.Cluster`, or the name of a cluster in the AWS provider's account and region. */
export type ClusterInput = EksCluster | pulumi.Input<string>;

export interface ClusterFacts {
  name: pulumi.Output<string>;
  arn: pulumi.Output<string>;
  kubeconfig: pulumi.Output<string>;
  /** Whether Auto Mode's own driver provides volumes. */
  hasAutoModeStorage: pulumi.Output<boolean>;
  /** The ARN of its IAM OIDC provider, or why there is none. A function, since only IRSA may ask IAM. */
  findOidcProvider(): pulumi.Output<OidcSearch>;
}

export interface OidcSearch {
  arn?: string;
  remedy?: string;
}

export const clusterSchema = z.custom<ClusterInput>(
  (value) => {
    if (typeof value === "string") return /^[0-9A-Za-z][\w-]{0,99}$/.test(value);
    return isEksCluster(value) || value instanceof Promise || pulumi.Output.isInstance(value);
  },
  { error: "must be an eks.Cluster from @pulumi/eks, or a cluster's name" },
);

export function describeCluster(cluster: ClusterInput, parent: pulumi.Resource): ClusterFacts {
  return isEksCluster(cluster) ? readComponent(cluster) : lookUp(cluster, parent);
}

/** The Kubernetes provider that the caller gave the component, or else a new one. */
export function kubernetesProvider(
  component: pulumi.ComponentResource,
  name: string,
  kubeconfig: pulumi.Output<string>,
): pulumi.ProviderResource {
  const given = component.getProvider("kubernetes:core/v1:Namespace");
  return given ?? new (kubernetes().Provider)(`${name}-kubernetes`, { kubeconfig }, { parent: component });
}

function isEksCluster(value: unknown): value is EksCluster {
  return pulumi.ComponentResource.isInstance(value) && "eksCluster" in value;
}

function readComponent({ eksCluster, kubeconfigJson, oidcProviderArn }: EksCluster): ClusterFacts {
  const remedy = "Set createOidcProvider: true on the eks.Cluster";
  return {
    name: eksCluster.apply(({ name }) => name),
    arn: eksCluster.apply(({ arn }) => arn),
    kubeconfig: pulumi.secret(kubeconfigJson),
    hasAutoModeStorage: eksCluster
      .apply(({ storageConfig }) => storageConfig)
      .apply((config) => config?.blockStorage?.enabled === true),
    // The ARN is an empty string when the cluster was made without one.
    findOidcProvider: () => oidcProviderArn.apply((arn): OidcSearch => (arn ? { arn } : { remedy })),
  };
}

function lookUp(name: pulumi.Input<string>, parent: pulumi.Resource): ClusterFacts {
  const found = aws().eks.getClusterOutput({ name }, { parent });
  const kubeconfig = found.apply((cluster) =>
    kubeconfigText({ ...cluster, authority: cluster.certificateAuthorities[0]?.data }),
  );
  return {
    name: found.name,
    arn: found.arn,
    kubeconfig: pulumi.secret(kubeconfig),
    hasAutoModeStorage: found.apply(({ storageConfigs }) => storageConfigs?.[0]?.blockStorages[0]?.enabled === true),
    findOidcProvider: () => found.apply(({ identities }) => searchIam(identities[0]?.oidcs[0]?.issuer ?? "", parent)),
  };
}

async function searchIam(url: string, parent: pulumi.Resource): Promise<OidcSearch> {
  try {
    return { arn: (await aws().iam.getOpenIdConnectProvider({ url }, { parent })).arn };
  } catch (error) {
    const creation = `new aws.iam.OpenIdConnectProvider(name, { url: "${url}", clientIdLists: ["sts.amazonaws.com"] })`;
    return {
      remedy: `IAM answered "${answerOf(error)}". Create one with ${creation} and pass its arn as oidcProviderArn`,
    };
  }
}

/** What `aws eks update-kubeconfig` would write. */
function kubeconfigText(cluster: { name: string; arn: string; endpoint: string; authority?: string }): string {
  const { arn: name, endpoint, authority } = cluster;
  const profile = new pulumi.Config("aws").get("profile");
  const exec = {
    apiVersion: "client.authentication.k8s.io/v1beta1",
    command: "aws",
    args: ["eks", "get-token", "--cluster-name", cluster.name, "--region", parseArn(name).region, "--output", "json"],
    env: profile ? [{ name: "AWS_PROFILE", value: profile }] : undefined,
  };
  return JSON.stringify({
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name, cluster: { server: endpoint, "certificate-authority-data": authority } }],
    users: [{ name, user: { exec } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
    "current-context": name,
  });
}
