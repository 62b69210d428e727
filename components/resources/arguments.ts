import type * as pulumi from "@pulumi/pulumi";

/** A value, or an output of it, at any depth. */
export type DeepInput<T> =
  pulumi.Input<T> | (T extends (infer E)[] ? DeepInput<E>[] : T extends object ? DeepInputs<T> : never);

export type DeepInputs<T> = { [K in keyof T]: DeepInput<T[K]> };

/** The engine's options as a resource takes them. */
export type ResourceArgs<Options> = DeepInputs<Omit<Options, "name" | "plugins" | "kubeconfig">> & {
  /**
   * A kubeconfig: its text, the parsed object, or a path. Always secret.
   * @default the ambient one: `KUBECONFIG` or `~/.kube/config`
   */
  kubeconfig?: pulumi.Input<string | object>;
  /**
   * Modules with item actions, by path from the program's folder or by package name.
   * @example ["./redact.js"]
   */
  plugins?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Any change to these values runs it again.
   * @example [chartVersion]
   */
  triggers?: pulumi.Input<unknown[]>;
  /**
   * Accept a PartiallyFailed result. Otherwise it fails the update, and the next one tries again.
   * @default false
   */
  allowPartial?: pulumi.Input<boolean>;
};
