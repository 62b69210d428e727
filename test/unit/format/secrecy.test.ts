import { generateIdentity, identityToRecipient } from "age-encryption";
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { backupRecord } from "../../../engine/format/record.js";
import { backupSchema } from "../../../engine/spec/backup.js";
import { quote } from "../../../engine/volumes/kopia/script.js";

test("an encrypted backup's record holds no key, password, credential or hook command", async () => {
  const identity = await generateIdentity();
  const credentials = { accessKeyId: "hidden-id", secretAccessKey: "hidden-key" };
  for (const encryption of [
    { passphrase: "hidden" },
    { recipients: [await identityToRecipient(identity)], identities: [identity] },
  ]) {
    const spec = backupSchema.parse({
      name: "saved",
      store: { url: "s3://bucket", credentials },
      kubeconfig: { users: [{ user: { token: "hidden" } }] },
      ebs: { credentials },
      repositoryPassword: "hidden",
      hooks: { resources: [{ name: "freeze", pre: [{ exec: { command: ["mysql", "--password=hidden"] } }] }] },
      encryption,
    });
    const record = JSON.stringify(
      backupRecord(spec, { uid: "", clusterId: "", startedAt: new Date(), status: { phase: "Completed" } }),
    );
    expect(record).toContain("freeze");
    expect(record).not.toMatch(/hidden|AGE-SECRET/);
  }
});

test.each(["it's", "$(echo run)", "`echo run`", '"; echo run; "', "a\nb\\", "*", ""])(
  "%j stays one word in a mover's script",
  (word) => {
    expect(execFileSync("sh", ["-c", `printf '[%s]' ${quote(word)}`], { encoding: "utf8" })).toBe(`[${word}]`);
  },
);
