import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

// One stack for each pull request: `pulumi up` on every push, `pulumi destroy` when it closes.
const config = new pulumi.Config();
const name = `pr-${config.require("pullRequest")}`;
const namespace = config.get("namespace") ?? "shop";

const preview = new lifeboat.Clone(name, {
  source: { kubeconfig: config.requireSecret("sourceKubeconfig") },
  kubeconfig: config.requireSecret("previewKubeconfig"),
  namespaceMapping: { [namespace]: `${namespace}-${name}` },
  hostMapping: { "shop.example.com": `${name}.example.com` },
  maxReplicas: 1,
  replaceSecrets: { payments: { apiKey: "test-mode" } },
  // A new commit throws the old copy away and makes a fresh one.
  triggers: [config.require("commit")],
});

export const namespaces = preview.namespaces;
export const url = `https://${name}.example.com`;
