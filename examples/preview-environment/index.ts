import * as pulumi from "@pulumi/pulumi";
import * as lifeboat from "pulumi-lifeboat";

// One stack for each pull request: `pulumi up` on every push, `pulumi destroy` when it closes.
// The application is a Deployment `web`, a StatefulSet `db` with PostgreSQL, and a Secret `payments`.
const config = new pulumi.Config();
const name = `pr-${config.require("pullRequest")}`;
const namespace = config.get("namespace") ?? "shop";
const mask = "update customers set email = 'customer-' || id || '@example.invalid'";

const preview = new lifeboat.Clone(name, {
  // Without these two, both are the cluster of your own kubeconfig.
  source: { kubeconfig: config.getSecret("sourceKubeconfig") },
  kubeconfig: config.getSecret("previewKubeconfig"),
  namespaceMapping: { [namespace]: `${namespace}-${name}` },
  hostMapping: { "shop.example.com": `${name}.example.com` },
  maxReplicas: 1,
  replaceSecrets: { payments: { apiKey: "test-mode" } },

  // The copy's pods reach each other and DNS, and nothing else.
  isolate: true,
  // The web pods and the Ingress come only once this has passed.
  prepare: [
    { name: "mask", needs: ["statefulset/db"], exec: { pod: "db-0", command: ["psql", "-U", "shop", "-c", mask] } },
  ],
  // A push changes the image in place, and what testers have entered stays.
  keepData: true,
  resourceModifier: {
    resourceModifierRules: [
      {
        conditions: { groupResource: "deployments.apps", resourceNameRegex: "^web$" },
        patches: [
          { operation: "replace", path: "/spec/template/spec/containers/0/image", value: config.require("image") },
        ],
      },
    ],
  },
  // For a pull request that is never closed.
  ttl: config.get("ttl") ?? "3d",
});

export const { namespaces, urls, expiresAt } = preview;
