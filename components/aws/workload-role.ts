import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { defaultEngineNamespace, namespaceSchema, subdomainPattern } from "../../engine/spec/names.js";
import { argumentError, checkArguments, inputOf } from "../component/arguments.js";
import { Children, type Transforms, transformsSchema } from "../component/children.js";
import { Component } from "../component/component.js";
import { type ClusterFacts, describeCluster } from "./cluster.js";
import { type ClusterIdentityArgs, clusterIdentityFields, irsaTrust, podIdentityTrust } from "./identity.js";
import { nameStem, policyArnSchema } from "./names.js";
import { type PolicyStatement, policyText } from "./policy.js";
import { type LifeboatRightsArgs, lifeboatStatements, rightsSchema } from "./rights.js";
import type { eks, iam } from "./sdk-types.js";
import { aws } from "./sdk.js";

export interface WorkloadRoleArgs extends ClusterIdentityArgs {
  /**
   * The one service account whose pods may assume the role.
   * @example "lifeboat"
   */
  serviceAccount: pulumi.Input<string>;
  /**
   * That service account's namespace.
   * @default "lifeboat"
   */
  namespace?: pulumi.Input<string>;
  /**
   * Grants what the engine or its movers need, and no more.
   * @example { of: "engine", bucket: bucket.name, prefix: "prod" }
   */
  rights?: LifeboatRightsArgs;
  /**
   * Further statements for the role's policy.
   * @example [{ Effect: "Allow", Action: "sns:Publish", Resource: "*" }]
   */
  statements?: pulumi.Input<pulumi.Input<PolicyStatement>[]>;
  /**
   * The ARNs of managed policies to attach, by a name for each attachment.
   * @example { audit: "arn:aws:iam::aws:policy/SecurityAudit" }
   */
  managedPolicies?: Record<string, pulumi.Input<string>>;
  /**
   * Adjusts child resources.
   * @example { role: { path: "/backup/" } }
   */
  transform?: Transforms<WorkloadRoleChildren>;
}

export interface WorkloadRoleChildren {
  /** The IAM role. */
  role: iam.RoleArgs;
  /** Its inline policy. */
  policy: iam.RolePolicyArgs;
  /** The attachment of each of `managedPolicies`. */
  attachment: iam.RolePolicyAttachmentArgs;
  /** The association with the service account, under Pod Identity. */
  association: eks.PodIdentityAssociationArgs;
}

const statementsSchema = z.array(z.looseObject({ Effect: z.enum(["Allow", "Deny"]) })).min(1);

const argsSchema = z
  .strictObject({
    ...clusterIdentityFields,
    serviceAccount: inputOf(z.string().regex(subdomainPattern, { error: "is not a service account's name" })),
    namespace: inputOf(namespaceSchema.default(defaultEngineNamespace)),
    rights: inputOf(rightsSchema).optional(),
    statements: inputOf(statementsSchema as z.ZodType as z.ZodType<PolicyStatement[]>).optional(),
    managedPolicies: z.record(z.string(), inputOf(policyArnSchema)).default({}),
    transform: transformsSchema<WorkloadRoleChildren>(["role", "policy", "attachment", "association"]),
  })
  .refine(({ identity, oidcProviderArn }) => identity === "irsa" || !oidcProviderArn, {
    path: ["oidcProviderArn"],
    error: 'cannot be used with identity "pod-identity"',
  });

type Spec = z.output<typeof argsSchema>;
type Annotations = Record<string, string>;

/**
 * An IAM role that the pods of one service account assume, through IRSA or EKS Pod Identity.
 * @example
 * const rights = { of: "engine", bucket: bucket.name } as const;
 * const role = new lifeboat.WorkloadRole("engine", { cluster, serviceAccount: "lifeboat", rights });
 */
export class WorkloadRole extends Component {
  /** The role's ARN, known once its policies are in place. */
  readonly arn: pulumi.Output<string>;
  /** The role's name. */
  readonly name: pulumi.Output<string>;
  /** What the service account must carry. For Pod Identity it only tells the engine that its pods have a role. */
  readonly serviceAccountAnnotations: pulumi.Output<Record<string, string>>;

  constructor(name: string, args: WorkloadRoleArgs, options?: pulumi.ComponentResourceOptions) {
    super("WorkloadRole", name, options);
    const spec = checkArguments(this.subject, argsSchema, args);
    const { identity, namespace, serviceAccount, permissionsBoundary, tags } = spec;
    const cluster = describeCluster(spec.cluster, this);
    const children = new Children(this, nameStem(name, "-role"), spec.transform);

    const assumeRolePolicy = this.trustPolicy(spec, cluster);
    const role = children.add("role", aws().iam.Role, { assumeRolePolicy, permissionsBoundary, tags });
    const grants = [...addPolicy(children, spec, cluster, role), ...attachPolicies(children, spec, role)];
    this.name = role.name;
    this.arn = pulumi.all(grants.map(({ id }) => id)).apply(() => role.arn);

    if (identity === "irsa") {
      this.serviceAccountAnnotations = this.arn.apply((arn): Annotations => ({ "eks.amazonaws.com/role-arn": arn }));
    } else {
      const link = { clusterName: cluster.name, namespace, serviceAccount, roleArn: this.arn, tags };
      // EKS allows one association for a service account.
      const association = children.add("association", aws().eks.PodIdentityAssociation, link, {
        deleteBeforeReplace: true,
      });
      this.serviceAccountAnnotations = association.id.apply((): Annotations => ({
        "pulumi-lifeboat/identity": "pod-identity",
      }));
    }
    this.registerOutputs({ arn: this.arn, name: this.name });
  }

  private trustPolicy(spec: Spec, cluster: ClusterFacts): pulumi.Output<string> {
    const irsa = spec.identity === "irsa";
    const trusted = irsa ? (spec.oidcProviderArn ?? this.oidcProviderOf(cluster)) : cluster.arn;
    const trust = irsa ? irsaTrust : podIdentityTrust;
    return pulumi.all([trusted, spec.namespace, spec.serviceAccount]).apply((parts) => trust(...parts));
  }

  private oidcProviderOf(cluster: ClusterFacts): pulumi.Output<string> {
    return cluster.findOidcProvider().apply(({ arn, remedy }) => {
      if (arn) return arn;
      const message = `has no IAM OIDC provider, which IRSA needs. ${remedy}, or set identity: "pod-identity"`;
      throw argumentError(this.subject, { path: ["cluster"], message });
    });
  }
}

function addPolicy(
  children: Children<WorkloadRoleChildren>,
  { rights, statements }: Spec,
  cluster: ClusterFacts,
  role: iam.Role,
): pulumi.CustomResource[] {
  if (!rights && !statements) return [];
  const policy = pulumi.output({ rights, statements, clusterArn: cluster.arn }).apply((known) => {
    const granted = known.rights ? lifeboatStatements(known.rights, known.clusterArn) : [];
    return policyText([...granted, ...(known.statements ?? [])]);
  });
  return [children.add("policy", aws().iam.RolePolicy, { role: role.name, policy })];
}

function attachPolicies(children: Children<WorkloadRoleChildren>, spec: Spec, role: iam.Role): pulumi.CustomResource[] {
  return Object.entries(spec.managedPolicies).map(([suffix, policyArn]) =>
    children.add("attachment", aws().iam.RolePolicyAttachment, { role: role.name, policyArn }, { suffix }),
  );
}
