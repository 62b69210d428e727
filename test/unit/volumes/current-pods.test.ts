import { describe, expect, test } from "vitest";
import { ApiError } from "../../../engine/kube/api-error.js";
import { usedElsewhere } from "../../../engine/restore/rollback/overwrites.js";
import { checkUnused, usersOf } from "../../../engine/volumes/current-pods.js";

const claim = { namespace: "shop", name: "data" };
const pod = (name, { claimName = "data", nodeName = "a", phase = "Running" } = {}) => ({
  metadata: { namespace: "shop", name },
  spec: { nodeName, volumes: [{ name: "v", persistentVolumeClaim: { claimName } }] },
  status: { phase },
});
const holding = (...pods) => ({ list: async () => pods });
const denying = { list: () => Promise.reject(new ApiError(403, '{"message":"pods is forbidden"}')) };

describe("a claim that is about to be overwritten", () => {
  test("is not held by pods that have ended, have no node, or use another", async () => {
    const others = [pod("done", { phase: "Succeeded" }), pod("waits", { nodeName: "" }), pod("x", { claimName: "x" })];
    await expect(checkUnused(holding(...others), claim)).resolves.toBeUndefined();
    await expect(checkUnused(holding(...others, pod("web")), claim)).rejects.toMatchObject({
      problem: { code: "volume-in-use", message: "pod web has started on it meanwhile" },
    });
  });

  test("does not pass for unused where pods may not be listed, as it does for a backup", async () => {
    await expect(checkUnused(denying, claim)).rejects.toMatchObject({ problem: { code: "forbidden" } });
    expect(await usersOf(denying, "shop", ["data"])).toEqual([]);
  });

  test("is refused unless the other claims of its disk are known to be unused", async () => {
    const volume = (name, path, claimRef) => ({ metadata: { name }, spec: { nfs: { server: "nas", path }, claimRef } });
    const own = volume("own", "/shared", { namespace: "blog", name: "files" });
    const sharing = [own, volume("twin", "/shared", claim)];
    expect(await usedElsewhere(holding(), own, sharing)).toBeUndefined();
    expect(await usedElsewhere(holding(pod("web")), own, sharing)).toMatchObject({ code: "volume-in-use" });
    expect(await usedElsewhere(denying, own, sharing)).toMatchObject({ code: "list-denied" });
    expect(await usedElsewhere(denying, own, [own, volume("apart", "/other", claim)])).toBeUndefined();
  });
});
