import * as pulumi from "@pulumi/pulumi";

/** What all of our ComponentResources share. */
export abstract class Component extends pulumi.ComponentResource {
  /** How messages name this component: `BackupBucket "prod"`. */
  protected readonly subject: string;

  constructor(kind: string, name: string, options?: pulumi.ComponentResourceOptions) {
    // Pulumi would record the arguments in the state, with any key or password that was given as a plain string.
    super(`lifeboat:index:${kind}`, name, {}, options);
    this.subject = `${kind} "${name}"`;
  }
}
