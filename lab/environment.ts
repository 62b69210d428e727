import { delimiter } from "node:path";

/** Rewrites this process's environment so that nothing it starts can find a real cloud, cluster or backend. */
export function enterLabEnvironment(binFolder: string): void {
  for (const name of Object.keys(process.env)) {
    if (
      /^(AWS_|AZURE_|GOOGLE_|STORAGE_EMULATOR_HOST$|PULUMI_|KUBERNETES_|KUBECONFIG$|(https?|all|no)_proxy$)/i.test(name)
    )
      delete process.env[name];
  }
  Object.assign(process.env, {
    PATH: [binFolder, process.env.PATH].join(delimiter),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    METADATA_SERVER_DETECTION: "none",
    // Of all the ways in which Azure's SDK looks for an identity, this leaves the one that asks nobody.
    AZURE_TOKEN_CREDENTIALS: "EnvironmentCredential",
    PULUMI_SKIP_UPDATE_CHECK: "true",
    PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION: "true",
    PULUMI_CONFIG_PASSPHRASE: "lab",
  });
}
