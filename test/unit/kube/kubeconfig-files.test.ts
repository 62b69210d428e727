import { delimiter } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { loadKubeconfig } from "../../../engine/kube/kubeconfig.js";
import { fileWith } from "../../support/scratch.js";

afterEach(() => void vi.unstubAllEnvs());

const real = fileWith(
  JSON.stringify({
    clusters: [{ name: "c", cluster: { server: "https://127.0.0.1:1" } }],
    contexts: [{ name: "c", context: { cluster: "c" } }],
    "current-context": "c",
  }),
);

test.each(["", "\n", "# none yet\n", "---\n", "null\n", "{}"])(
  "a file in KUBECONFIG that holds %j is passed over",
  (content) => {
    vi.stubEnv("KUBECONFIG", [fileWith(content), real].join(delimiter));
    expect(loadKubeconfig({}).cluster.server).toBe("https://127.0.0.1:1");
  },
);

test("a damaged one is not, since it may name the cluster that was meant", () => {
  vi.stubEnv("KUBECONFIG", [fileWith("current-context: [prod"), real].join(delimiter));
  expect(() => loadKubeconfig({})).toThrow("line 1");
});
