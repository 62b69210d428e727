// Answers that S3 and compatible servers give and that the lab's server cannot be made to.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { afterAll, afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { parseStoreUrl } from "../../../engine/spec/store.js";
import { openStore } from "../../../engine/store/open.js";
import { createS3Client } from "../../../engine/store/s3/client.js";
import { readWhole } from "../../../engine/store/store.js";
import { s3Refusal } from "../../support/proxy.js";
import { loopbackCertificate } from "../../support/tls.js";

const credentials = { accessKeyId: "id", secretAccessKey: "secret" };
const folder = mkdtempSync(join(tmpdir(), "s3-answers-"));
const mebibyte = 1 << 20;
const xml = (name, fields) => ({
  body: `<${name}>${Object.entries(fields)
    .map(([key, value]) => `<${key}>${value}</${key}>`)
    .join("")}</${name}>`,
});
const failsWith = (code, text) => ({ problem: { code }, message: expect.stringMatching(text) });

function acceptWrite({ method, query }) {
  if (query.has("uploads")) return xml("InitiateMultipartUploadResult", { UploadId: "upload" });
  if (method === "POST") return xml("CompleteMultipartUploadResult", { ETag: "whole" });
  return { headers: { etag: `part-${query.get("partNumber")}` } };
}

/** A store on a server whose every answer comes from `answer`; none means that it has dealt with `response`. */
async function storeAnswering(answer, { tls, signal, ...spec } = {}) {
  const requests = [];
  const server = (tls ? https : http).createServer(tls ?? {}, async (incoming, response) => {
    const { method, headers, url } = incoming;
    const request = { method, headers, query: new URL(url, "http://s3").searchParams, body: await buffer(incoming) };
    const reply = answer({ ...request, count: requests.push(request), response });
    if (reply) response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const endpoint = `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`;
  const url = `s3://bucket/prefix?region=us-east-1&endpoint=${endpoint}`;
  return { store: await openStore({ url, credentials, ...spec }, signal), requests };
}

beforeEach(() => void vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true"));
afterEach(() => void vi.unstubAllEnvs());
afterAll(() => rmSync(folder, { recursive: true }));

describe("writing", () => {
  test.each([0, 5, 8 * mebibyte, 16 * mebibyte, 24 * mebibyte + 1])(
    "%i bytes arrive in order, each request with the checksum that Object Lock demands",
    async (size) => {
      const content = randomBytes(size);
      async function* oddChunks() {
        for (let at = 0; at < size; at += 3_000_001) yield content.subarray(at, at + 3_000_001);
      }
      const { store, requests } = await storeAnswering(acceptWrite, { kmsKeyId: "alias/backups" });
      await store.create("key", oddChunks());
      const puts = requests.filter(({ method }) => method === "PUT");
      expect(Buffer.concat(puts.map(({ body }) => body)).equals(content)).toBe(true);
      expect(puts).toHaveLength(Math.ceil(size / (8 * mebibyte)) || 1);
      for (const { headers, body } of puts)
        expect(headers["content-md5"]).toBe(createHash("md5").update(body).digest("base64"));
      expect(requests[0].headers["x-amz-server-side-encryption-aws-kms-key-id"]).toBe("alias/backups");
      expect(requests.at(-1).headers["if-none-match"]).toBe("*");
    },
  );

  test("a source is read no further than two parts ahead, and a cancelled upload discards its parts", async () => {
    const controller = new AbortController();
    let produced = 0;
    async function* endless() {
      for (; ; produced++) yield Buffer.alloc(mebibyte);
    }
    const { store, requests } = await storeAnswering(
      (request) => (request.query.get("partNumber") === "3" ? controller.abort() : acceptWrite(request)),
      { signal: controller.signal },
    );
    await expect(store.create("key", endless())).rejects.toMatchObject({ name: "AbortError" });
    expect(produced).toBeLessThan(4 * 8 + 3);
    expect([requests.at(-1).method, requests.at(-1).query.get("uploadId")]).toEqual(["DELETE", "upload"]);
  });

  test("a large body goes to a server with a private authority, as a small one does", async () => {
    const tls = loopbackCertificate(folder);
    const { store, requests } = await storeAnswering(acceptWrite, { tls, caCert: tls.cert });
    await store.create("key", Buffer.alloc(3 * mebibyte));
    expect(requests.map(({ body }) => body.length)).toEqual([3 * mebibyte]);
    const stranger = (await storeAnswering(acceptWrite, { tls })).store;
    await expect(stranger.check()).rejects.toMatchObject(failsWith("store-unreachable", /caCert/));
  });

  test("a 409 is tried again, and is no proof that the key exists", async () => {
    const conflict = s3Refusal(409, "ConditionalRequestConflict");
    const passing = await storeAnswering(({ count }) => (count === 1 ? conflict : {}));
    await passing.store.create("key", Buffer.from("x"));
    expect(passing.requests.map(({ method }) => method)).toEqual(["PUT", "PUT"]);
    const lasting = await storeAnswering(({ method }) => (method === "HEAD" ? { status: 404 } : conflict));
    await expect(lasting.store.create("key", Buffer.from("x"))).rejects.toMatchObject(failsWith("store-failed", /409/));
  });

  test("a server that calls deleting a missing key an error has deleted it", async () => {
    const { store } = await storeAnswering(() => s3Refusal(404, "NoSuchKey"));
    await expect(store.delete("key")).resolves.toBeUndefined();
  });
});

describe("listing", () => {
  test.each([
    ["an empty answer", {}, /not a list/],
    ["a web page", { body: "<html><body>Sign in</body></html>" }, /not a list/],
    ["a page with no token for the next", xml("ListBucketResult", { IsTruncated: true }), /breaks off/],
    ["the same page again", xml("ListBucketResult", { IsTruncated: true, NextContinuationToken: "a" }), /breaks off/],
  ])("%s is not taken for the store's keys", async (_what, answer, text) => {
    const { store } = await storeAnswering(() => answer);
    await expect(store.keys("")).rejects.toMatchObject(failsWith("store-failed", text));
  });

  test("goes on after a page that holds only delete markers", async () => {
    const pages = [
      { IsTruncated: true, NextContinuationToken: "a" },
      { Name: "b", Contents: "<Key>prefix/k</Key>" },
    ];
    const { store } = await storeAnswering(({ count }) => xml("ListBucketResult", pages[count - 1]));
    expect(await store.keys("")).toEqual(["k"]);
  });
});

describe("reading", () => {
  const startOnly = (response) => response.writeHead(200, { "content-length": 6, etag: "v1" });

  test("a body that stalls is resumed where it stopped, in the same version", async () => {
    vi.stubEnv("LIFEBOAT_STORE_STALL_MS", "1000");
    const rest = { status: 206, headers: { "content-range": "bytes 3-5/6" }, body: "def" };
    const { store, requests } = await storeAnswering(({ headers, response }) =>
      headers.range ? rest : void startOnly(response).write("abc"),
    );
    expect(String(await readWhole(store, "key"))).toBe("abcdef");
    expect(requests.at(-1).headers).toMatchObject({ range: "bytes=3-", "if-match": "v1" });
  });

  test("a server that ignores the range does not get to repeat the start", async () => {
    vi.stubEnv("LIFEBOAT_STORE_STALL_MS", "1000");
    const { store } = await storeAnswering(({ headers, response }) =>
      headers.range ? { body: "abcdef" } : void startOnly(response).write("abc"),
    );
    await expect(readWhole(store, "key")).rejects.toThrow("cannot resume");
  });
});

describe("the region", () => {
  const signedFor = ({ headers }) => headers.authorization.split("/")[2];

  test.each([
    [301, "PermanentRedirect"],
    [400, "AuthorizationHeaderMalformed"],
  ])("that a %i %s names is used from then on, also by requests at the same time", async (status, code) => {
    const moved = { ...s3Refusal(status, code), headers: { "x-amz-bucket-region": "eu-west-1" } };
    const { store, requests } = await storeAnswering((request) => (signedFor(request) === "eu-west-1" ? {} : moved));
    await Promise.all(["a", "b", "c"].map((key) => store.delete(key)));
    requests.length = 0;
    await store.delete("d");
    expect(requests.map(signedFor)).toEqual(["eu-west-1"]);
  });

  test("is the profile's where nothing else gives one", async () => {
    writeFileSync(join(folder, "config"), "[profile china]\nregion = cn-north-1\n");
    vi.stubEnv("AWS_CONFIG_FILE", join(folder, "config"));
    for (const name of ["REGION", "DEFAULT_REGION", "ENDPOINT_URL", "ENDPOINT_URL_S3"])
      vi.stubEnv(`AWS_${name}`, undefined);
    const client = await createS3Client({ profile: "china", credentials }, parseStoreUrl("s3://bucket"));
    expect(await client.config.region()).toBe("cn-north-1");
  });
});

test("a named profile's key is taken before the environment's, without the SDK's warning", async () => {
  writeFileSync(join(folder, "keys"), "[vault]\naws_access_key_id = vault\naws_secret_access_key = secret\n");
  vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", join(folder, "keys"));
  for (const name of ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY"]) vi.stubEnv(`AWS_${name}`, "production");
  const warn = vi.spyOn(console, "warn");
  onTestFinished(() => warn.mockRestore());
  const client = await createS3Client({ profile: "vault" }, parseStoreUrl("s3://bucket?region=eu-west-1"));
  expect(await client.config.credentials()).toMatchObject({ accessKeyId: "vault" });
  expect(warn).not.toHaveBeenCalled();
});

test.each([
  [403, "InvalidObjectState", "not valid for the object's storage class", "store-failed", /restore-object/],
  [400, "KMS.DisabledException", "the key is disabled", "store-denied", /KMS key cannot be used/],
  [403, "AccessDenied", "not authorized to perform: kms:Decrypt", "store-denied", /KMS key cannot be used/],
  [403, "RequestTimeTooSkewed", "too large", "store-failed", /Set the clock/],
  [400, "ExpiredToken", "expired", "store-credentials", /renew/],
  [501, "NotImplemented", "a header implies more", "store-failed", /If-None-Match/],
  [400, "InvalidRequest", "Object is WORM protected", "store-denied", /object lock/],
  [400, "InvalidBlock", "a block is bad", "store-failed", /answered 400/],
])("%i %s (%s) is explained", async (status, name, message, code, text) => {
  const { store } = await storeAnswering(() => s3Refusal(status, name, message));
  await expect(store.read("key")).rejects.toMatchObject(failsWith(code, text));
});
