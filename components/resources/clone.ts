import * as pulumi from "@pulumi/pulumi";
import type { CloneOptions } from "../../engine/spec/clone.js";
import type { NamespaceTiming, Outcome } from "../../engine/spec/result.js";
import { defaultCloneName } from "./run-name.js";
import type { ResourceArgs } from "./arguments.js";
import { cloneOutputs } from "./outputs.js";
import { RunResource } from "./run-resource.js";

export interface CloneArgs extends ResourceArgs<CloneOptions> {
  /**
   * The name under which the target cluster knows the clone, as `lifeboat clone delete` takes it.
   * @default the resource's name, and a hash of its project, stack and parent
   */
  cloneName?: pulumi.Input<string>;
}

/**
 * A copy of namespaces that is safe beside its source. An update makes the copy anew, or with `keepData` changes it in
 * place. Destroying the resource removes what it made.
 *
 * @example
 * new lifeboat.Clone("pr-123", {
 *   namespaceMapping: { shop: "shop-pr-123" },
 *   hostMapping: { "shop.example.com": "pr-123.example.com" },
 * });
 */
export class Clone extends RunResource {
  /** The name under which the target cluster knows the clone. */
  declare readonly cloneName: pulumi.Output<string>;
  /** The namespaces that hold the copy. */
  declare readonly namespaces: pulumi.Output<string[]>;
  /** What the copy serves, such as `https://pr-123.example.com`. */
  declare readonly urls: pulumi.Output<string[]>;
  /** When its `ttl` ends, if it has one. */
  declare readonly expiresAt: pulumi.Output<string | undefined>;
  /** The number of objects, by what became of them. */
  declare readonly counts: pulumi.Output<Record<Outcome, number>>;
  /** How long each namespace took until it was restored and, with `waitForReady`, until it was ready. */
  declare readonly timings: pulumi.Output<NamespaceTiming[] | undefined>;
  /** Whether the last refresh found the copy gone. */
  declare readonly vanished: pulumi.Output<boolean>;

  constructor(name: string, args: CloneArgs, opts?: pulumi.CustomResourceOptions) {
    super(
      { type: "Clone", outputs: cloneOutputs },
      name,
      { ...args, cloneName: args.cloneName ?? defaultName(name, opts?.parent) },
      opts,
    );
  }
}

function defaultName(name: string, parent?: pulumi.Resource): pulumi.Output<string> {
  return pulumi
    .output(parent?.urn ?? "")
    .apply((parentUrn) => defaultCloneName(pulumi.getProject(), pulumi.getStack(), parentUrn, name));
}
