import { expect, test } from "vitest";
import { probesFor } from "../../../engine/catalog/doctor/live/probes.js";
import { redacted, secretsIn } from "../../../engine/catalog/doctor/redact.js";

const classes = [
  {
    metadata: { name: "gp3", annotations: { "storageclass.kubernetes.io/is-default-class": "true" } },
    provisioner: "ebs",
  },
  { metadata: { name: "efs" }, provisioner: "efs" },
  { metadata: { name: "local" }, provisioner: "kubernetes.io/no-provisioner" },
];
const inUse = (storageClassName, verdict) => ({ verdict, claim: { metadata: {}, spec: { storageClassName } } });
const tried = (...volumes) =>
  probesFor(volumes, classes, false).map(({ storageClass, byFiles }) => [storageClass?.metadata.name, byFiles]);

test("each class is tried once by each method that its claims get", () => {
  const snapshot = inUse("gp3", "csi-snapshot");
  expect(
    tried(snapshot, snapshot, inUse("gp3", "files"), inUse("efs", "skipped"), inUse("local", "files"), {
      verdict: "files",
    }),
  ).toEqual([
    ["gp3", false],
    ["gp3", true],
    [undefined, true],
  ]);
  expect(tried()).toEqual([["gp3", false]]);
});

test("a report loses what it was given as a secret, and what looks like one", () => {
  const secrets = secretsIn([
    {
      store: { url: "s3://backups", credentials: { secretAccessKey: "s3cr3t-key" } },
      encryption: { passphrase: "open sesame" },
    },
    { AWS_SESSION_TOKEN: "session-token", AWS_WEB_IDENTITY_TOKEN_FILE: "/var/token" },
  ]);
  const message = `s3://backups /var/token s3cr3t-key, open sesame, session-token, ASIA${"A".repeat(16)} http://me:pw@proxy ?X-Amz-Signature=abc&x`;
  expect(redacted({ errors: [{ message }] }, secrets).errors[0].message.replaceAll("[redacted]", "#")).toBe(
    "s3://backups /var/token #, #, #, # http://#@proxy ?X-Amz-Signature=#&x",
  );
});
