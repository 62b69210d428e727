import { defineConfig } from "vitest/config";

// Lab tests share one cluster, and some back all of it up, so their files take turns.
const onLab = { testTimeout: 240_000, hookTimeout: 240_000, poolOptions: { forks: { singleFork: true } } };
// The volume tests mostly wait for pods, so many run at once, and on a small machine each then takes minutes.
const onNode = { ...onLab, maxConcurrency: 12, testTimeout: 1_200_000, hookTimeout: 480_000 };

export default defineConfig({
  test: {
    // With a cache, the files that share a cluster would run in an order that depends on the last run's times.
    cache: false,
    projects: [
      { test: { name: "unit", include: ["test/unit/**/*.test.ts"], testTimeout: 60_000 } },
      { test: { name: "api", include: ["test/api/**/*.test.ts"], ...onLab } },
      { test: { name: "node", include: ["test/node/**/*.test.ts"], ...onNode } },
      // The part of `api` that depends on the version of Kubernetes.
      { test: { name: "objects", include: ["test/api/{backup,clone,kube,restore}/**/*.test.ts"], ...onLab } },
      // The part of `api` that tests the resources' lifecycle, with the plugin in place of the dynamic providers.
      {
        test: {
          name: "plugin",
          include: ["test/api/components/{resources,interrupted}.test.ts"],
          env: { TEST_PROVIDER: "plugin" },
          ...onLab,
        },
      },
      { test: { name: "peers", include: ["test/peers/**/*.test.ts"], ...onLab } },
    ],
  },
});
