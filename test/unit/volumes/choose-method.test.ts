import { expect, test } from "vitest";
import { chooseMethod, saversFor } from "../../../engine/volumes/choose-method.js";
import { claimed } from "./source-volumes.js";

const withClass = claimed();
const withoutClass = claimed({ csi: { driver: "plain.example.com" } });
const onEbs = claimed({ csi: { driver: "ebs.csi.aws.com", volumeHandle: "vol-0123456789abcdef0" } });
const unbound = claimed(undefined, { spec: { volumeName: undefined } });

const cluster = { list: async () => [{ metadata: { name: "disks" }, driver: "disk.example.com" }] };
const savers = saversFor({ run: { cluster }, capture: {}, backup: {} });
const choose = (source, method, spoiled) => chooseMethod(source, { method, because: "a policy" }, savers, spoiled);

test.each([
  ["best", "csi-snapshot", withClass],
  ["best", "ebs-snapshot", onEbs],
  ["best", "files", withoutClass],
  ["best", "unprotected", unbound],
  ["files", "files", withClass],
  ["skip", "skipped", unbound],
  ["custom", "custom", withClass],
  ["snapshot-or-skip", "csi-snapshot", withClass],
  ["snapshot-or-skip", "skipped", withoutClass],
])("the requested %s gives %s (%#)", async (requested, verdict, source) => {
  expect((await choose(source, requested)).verdict).toBe(verdict);
});

test("data that would be lost is an error", async () => {
  await expect(choose(withoutClass, "snapshot")).rejects.toThrow("nothing can take one");
  await expect(choose({ ...withClass, volume: undefined }, "best")).rejects.toThrow("pv-1 cannot be read");
  await expect(choose(withClass, "best", "a hook failed")).rejects.toThrow("a hook failed");
});
