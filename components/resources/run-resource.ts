import * as pulumi from "@pulumi/pulumi";
import type { VolumeResult } from "../../engine/spec/result.js";
import { secretCopies } from "./outputs.js";
import { type ResourceType, stubProvider } from "./stub.js";

/** These may hold credentials, so they are secret whatever the program passes. */
export const secretInputs = [
  "kubeconfig",
  "source",
  "encryption",
  "signingKey",
  "repositoryPassword",
  "ebs",
  "replaceSecrets",
];

/** What `Backup`, `Restore` and `Clone` share: each is one run of the engine. */
export abstract class RunResource extends pulumi.dynamic.Resource {
  /** `PartiallyFailed` only with `allowPartial`; otherwise the update fails. */
  declare readonly phase: pulumi.Output<"Completed" | "PartiallyFailed">;
  /** The `kube-system` UID of the cluster in which it ran. */
  declare readonly clusterId: pulumi.Output<string>;
  /** The run's first hundred warnings. */
  declare readonly warnings: pulumi.Output<string[]>;
  /** The run's first hundred errors. */
  declare readonly errors: pulumi.Output<string[]>;
  /** What became of each claim's data, and why. */
  declare readonly volumes: pulumi.Output<VolumeResult[]>;

  protected constructor(
    kind: { type: ResourceType; outputs: string[] },
    name: string,
    args: object,
    opts?: pulumi.CustomResourceOptions,
  ) {
    const props: pulumi.Inputs = {
      ...Object.fromEntries(kind.outputs.map((output) => [output, undefined])),
      ...args,
      resourceName: name,
    };
    for (const key of secretInputs.filter((each) => props[each] !== undefined)) props[key] = pulumi.secret(props[key]);
    if (props.store !== undefined)
      props.store = pulumi
        .output(props.store)
        .apply((store: unknown) => (typeof store === "string" ? store : pulumi.secret(store)));
    if (pulumi.runtime.isDryRun()) props.previewing = true;
    const additionalSecretOutputs = secretCopies.filter((key) => key === "ranWith" || kind.outputs.includes(key));
    super(
      stubProvider(kind.type),
      name,
      props,
      pulumi.mergeOptions(opts, { additionalSecretOutputs }),
      "lifeboat",
      kind.type,
    );
  }
}
