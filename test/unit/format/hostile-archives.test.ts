import { readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { Journal } from "../../../engine/base/journal.js";
import { printable } from "../../../engine/base/printable.js";
import { readArchive } from "../../../engine/format/archive-reader.js";
import { withItemSet } from "../../../engine/format/item-set.js";
import { limits } from "../../../engine/format/limits.js";
import { backupLogs, verifyBackup } from "../../../engine/index.js";
import { foreignBackup } from "../../support/foreign-backup.js";
import { configMap } from "../../support/objects.js";
import { storedBackup } from "../../support/stored.js";
import { tarGz } from "../../support/tarball.js";

const path = "resources/configmaps/namespaces/shop/one.json";
const object = configMap("one", undefined, { namespace: "shop" });
const mebibyte = 2 ** 20;

async function verdictOn(entries) {
  const { store, backupName: name } = await foreignBackup(entries);
  const { phase, errors, warnings } = await verifyBackup({ store, name });
  expect(readdirSync(store, { recursive: true })).toHaveLength(4);
  return `${phase}: ${[...errors, ...warnings.slice(1)].map(({ message }) => message).join("; ")}`;
}

function withLimits(lower) {
  const usual = { ...limits };
  Object.assign(limits, lower);
  onTestFinished(() => void Object.assign(limits, usual));
}

/** The header of a file of `size` bytes, without the file. */
async function headerOf(size, typeflag = "0") {
  const header = gunzipSync(await tarGz([[path, ""]])).subarray(0, 512);
  header.write(size.toString(8).padStart(11, "0"), 124);
  header.write(typeflag, 156);
  header.fill(" ", 148, 156);
  header.write(
    `${header
      .reduce((sum, byte) => sum + byte)
      .toString(8)
      .padStart(6, "0")}\0`,
    148,
  );
  return gzipSync(header);
}

/** Reads `start`, then `repeated` without end, and says how often it took that before it refused. */
async function refusalOfEndless(start, repeated) {
  let taken = 0;
  async function* endless() {
    for (yield start; ; taken++) yield repeated;
  }
  const { message } = await withItemSet((items) => readArchive(endless(), items, new Journal())).catch(
    (error) => error,
  );
  return { message, taken };
}

describe("an archive", () => {
  test.each([
    ["../outside.json", "leads out"],
    ["/absolute.json", "leads out"],
    ["resources/configmaps/namespaces/../../../../outside.json", "leads out"],
    ["resources\\..\\..\\outside.json", "leads out"],
    [`resources/${"long/".repeat(60)}../outside.json`, "leads out"],
    [{ name: path, type: "symlink", linkname: "elsewhere" }, "which is a symlink"],
    [{ name: path, type: "link", linkname: "metadata/version" }, "which is a link"],
    [{ name: path, type: "fifo" }, "which is a fifo"],
    [{ name: path, type: "character-device" }, "which is a character-device"],
  ])("with the entry %j is refused", async (header, cause) => {
    const entry = typeof header === "string" ? [header, object] : [header];
    expect(await verdictOn([[path, object], entry])).toMatch(new RegExp(`^Failed: .*${cause}`));
  });

  test.each([
    [path, { ...object, data: {} }, "different copies"],
    [path.replace("namespaces", "v1-preferredversion/namespaces"), { ...object, data: {} }, "different copies"],
    ["resources/configmaps/one.json", object, "where no object belongs"],
    ["resources/configmaps/namespaces/Not_A_Name/one.json", object, "where no object belongs"],
    ["resources/configmaps/namespaces/shop/deeper/one.json", object, "where no object belongs"],
    ["elsewhere/one.json", object, "where no object belongs"],
  ])("with a further entry at %s is reported", async (name, content, cause) => {
    expect(
      await verdictOn([
        [path, object],
        [name, content],
      ]),
    ).toMatch(new RegExp(`^Completed: .*${cause}`));
  });

  test.each([
    [{ ...object, metadata: { name: "one", namespace: "kube-system" } }, "names another object"],
    [{ ...object, apiVersion: "apps/v1" }, "another API group"],
    [{ ...object, metadata: { ...object.metadata, ownerReferences: "none" } }, "malformed metadata"],
    ["null", "not a Kubernetes object"],
    ["{", "not JSON"],
    [`{"data":${"[".repeat(100_000)}${"]".repeat(100_000)}}`, "nests deeper than 500 levels"],
  ])("whose object is unsound (%#) fails", async (content, cause) => {
    expect(await verdictOn([[path, content]])).toMatch(new RegExp(`^Failed: .*${cause}`));
  });

  test("may hold any number of brackets inside a string", async () => {
    expect(await verdictOn([[path, { ...object, data: { text: '\\"[{'.repeat(2000) } }]])).toBe("Completed: ");
  });
});

describe("an archive without end", () => {
  const zeros = gzipSync(Buffer.alloc(16 * mebibyte));

  test.each([
    ["one file", () => headerOf(4 * 2 ** 30), "larger than 32.0 MiB"],
    ["one extended header", () => headerOf(4 * 2 ** 30, "x"), "oversized header|cannot be read"],
    ["padding", () => tarGz([[path, object]]), "oversized header or padding"],
  ])("in %s is refused within a few pieces", async (_where, start, cause) => {
    const { message, taken } = await refusalOfEndless(await start(), zeros);
    expect(message).toMatch(new RegExp(cause));
    expect(taken).toBeLessThan(12);
  });

  test("in files that are each small enough is refused for how much it expands", async () => {
    const file = Buffer.concat([await headerOf(16 * mebibyte), zeros]);
    const { message, taken } = await refusalOfEndless(file, file);
    expect(message).toContain("expands to more than 300 times its size");
    expect(taken).toBeLessThan(48);
  });

  test.each([
    [{ entries: 1000 }, "more than 1000 entries"],
    [{ freeEntries: 500 }, "501 entries for only 0 objects"],
    [{ archiveBytes: mebibyte }, "expands to more than 1.0 MiB"],
  ])("is refused at the limit %j", async (lower, cause) => {
    withLimits(lower);
    const file = await headerOf(0);
    expect((await refusalOfEndless(file, file)).message).toContain(cause);
  });
});

describe("our own writer", () => {
  test("stays within the limit on expansion, whatever it is given", async () => {
    withLimits({ freeBytes: 0 });
    const stored = await storedBackup([{ ...object, data: { text: "x".repeat(24 * mebibyte) } }]);
    expect((await verifyBackup(stored)).errors).toEqual([]);
  });

  test("makes no backup that the reader would refuse", async () => {
    withLimits({ entries: 4 });
    await expect(storedBackup([object, object, object])).rejects.toThrow("too large to restore");
  });
});

describe("a side file", () => {
  test("that is too large, stored or expanded, is refused", async () => {
    const { store, backupName: name } = await foreignBackup([]);
    const log = join(store, "backups", name, `${name}-logs.gz`);
    writeFileSync(log, Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(16 * mebibyte)))));
    await expect(backupLogs({ store, name })).rejects.toThrow("expands to more than 256.0 MiB");
    truncateSync(log, 2 ** 30);
    await expect(backupLogs({ store, name })).rejects.toThrow("larger than 64.0 MiB");
  });

  test.each([
    { repository: "shop", snapshotId: "k1 --all" },
    { repository: "../shop", snapshotId: "k1" },
  ])("that names the volume data %j never gets it near a command", async (files) => {
    const volumes = [{ namespace: "shop", claim: "data", verdict: "files", reason: "", moved: true, files }];
    expect((await verifyBackup(await storedBackup([], { volumes }))).errors).toMatchObject([
      { message: expect.stringContaining("is not a manifest") },
    ]);
  });
});

test("control characters are shown, not obeyed", () => {
  expect(printable("a\u001b[2J\r\u009b\u202e\0 é\n")).toBe("a\\u001b[2J\\u000d\\u009b\\u202e\\u0000 é\n");
});
