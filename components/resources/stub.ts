import type * as pulumi from "@pulumi/pulumi";

export type ResourceType = "Backup" | "Restore" | "Clone";

/**
 * Pulumi stores a dynamic provider's source in the state, and runs that old text on refresh and destroy. So this one
 * holds no logic, captures only a string, and keeps to syntax that Pulumi's oldest compiler parses.
 */
export function stubProvider(type: ResourceType): pulumi.dynamic.ResourceProvider {
  function forward(method: string): (a?: unknown, b?: unknown, c?: unknown) => Promise<never> {
    return function (a, b, c) {
      return import("pulumi-lifeboat/provider").then(function (provider) {
        return provider.call(type, method as "check", [a, b, c]) as Promise<never>;
      });
    };
  }
  return {
    check: forward("check"),
    diff: forward("diff"),
    create: forward("create"),
    read: forward("read"),
    update: forward("update"),
    delete: forward("delete"),
  };
}
