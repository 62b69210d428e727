// `pulumi-lifeboat/provider`. Stubs in the state of every stack ever made call this, so its name and `call` are permanent.
import { withoutStack } from "./lifecycle.js";
import type { Provider } from "./provider.js";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";

const providers = {
  Backup: async (): Promise<Provider> => (await import("./backup.js")).backupProvider,
  Restore: async (): Promise<Provider> => (await import("./restore.js")).restoreProvider,
  Clone: async (): Promise<Provider> => (await import("./clone.js")).cloneProvider,
};

/** Makes one of Pulumi's calls for one type of resource. Not for programs. */
export async function call(type: keyof typeof providers, method: keyof Provider, args: unknown[]): Promise<unknown> {
  const provider = await providers[type]();
  return (provider[method] as (...given: unknown[]) => Promise<unknown>)(...args).catch(withoutStack);
}
