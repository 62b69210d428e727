import * as pulumi from "@pulumi/pulumi";
import { token } from "../resources/tokens.js";

type OutputsOf = (component: pulumi.Resource) => pulumi.Inputs;

let outputsToRegister: OutputsOf | undefined;

/** For the plugin: other languages know a component that is another's output only by what it has registered. */
export function chooseRegisteredOutputs(outputsOf: OutputsOf): void {
  outputsToRegister = outputsOf;
}

/** What all of our ComponentResources share. */
export abstract class Component extends pulumi.ComponentResource {
  /** How messages name this component: `BackupBucket "prod"`. */
  protected readonly subject: string;

  constructor(kind: string, name: string, options?: pulumi.ComponentResourceOptions) {
    // Pulumi would record the arguments in the state, with any key or password that was given as a plain string.
    super(token(kind), name, {}, options);
    this.subject = `${kind} "${name}"`;
  }

  protected override registerOutputs(outputs: pulumi.Inputs): void {
    super.registerOutputs(outputsToRegister?.(this) ?? outputs);
  }
}
