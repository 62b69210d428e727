// What Azure and Google Cloud answer by their documents, and their emulators cannot be made to.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Journal } from "../../../engine/base/journal.js";
import { lockVolumeData } from "../../../engine/format/locks.js";
import { storeSchema } from "../../../engine/spec/store.js";
import { fetchAccountKey } from "../../../engine/store/azure/credentials.js";
import { openStore } from "../../../engine/store/open.js";
import { madeUpGoogleKey } from "../../../lab/fake-gcs.js";
import { entraAnswer } from "../../support/entra.js";
import { startProxy } from "../../support/proxy.js";
import { fileWith, scratchFolder } from "../../support/scratch.js";
import { loopbackCertificate } from "../../support/tls.js";

const tls = loopbackCertificate(scratchFolder());
const mebibyte = 1 << 20;
const json = (body, status = 200, headers = {}) => ({
  status,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify(body),
});
const failsWith = (code, text) => ({ problem: { code }, message: expect.stringMatching(text) });
const md5 = (content) => createHash("md5").update(content).digest("base64");
const nextYear = new Date(Math.floor(Date.now() / 1000 + 365 * 86_400) * 1000);

/** A store on a server whose every answer comes from `answer`. `specOf` gets its address. */
async function storeAnswering(specOf, answer) {
  const requests = [];
  const server = https.createServer(tls, async (incoming, response) => {
    const { pathname: path, searchParams: query } = new URL(incoming.url, "https://store");
    const request = { method: incoming.method, headers: incoming.headers, path, query, body: await buffer(incoming) };
    const reply = answer({ ...request, origin, count: requests.push(request) });
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const origin = `https://127.0.0.1:${server.address().port}`;
  return { store: await openStore(storeSchema.parse({ caCert: tls.cert, ...specOf(origin) })), requests };
}

beforeEach(() => {
  for (const name of Object.keys(process.env))
    if (/^(AZURE|GOOGLE|STORAGE_EMULATOR)_/.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv("METADATA_SERVER_DETECTION", "none");
  vi.stubEnv("AZURE_TOKEN_CREDENTIALS", "EnvironmentCredential");
});
afterEach(() => void vi.unstubAllEnvs());

describe("Azure", () => {
  const accountKey = randomBytes(32).toString("base64");
  const url = (origin) => `azblob://box/prefix?account=acme&endpoint=${origin}`;
  const withKey = (origin) => ({ url: url(origin), credentials: { accountKey } });
  const xml = (body, status = 200, headers = {}) => ({
    status,
    headers: { "content-type": "application/xml", ...headers },
    body,
  });
  const refusal = (status, code) =>
    xml(`<Error><Code>${code}</Code><Message>No.\nRequestId:1</Message></Error>`, status, { "x-ms-error-code": code });
  const list = (blobs = "", next = "") =>
    xml(
      `<EnumerationResults ContainerName="box"><Blobs>${blobs}</Blobs><NextMarker>${next}</NextMarker></EnumerationResults>`,
    );
  const blob = (name, metadata = "") =>
    `<Blob><Name>prefix/${name}</Name><Properties><Last-Modified>${nextYear.toUTCString()}</Last-Modified><Etag>1</Etag></Properties><Metadata>${metadata}</Metadata></Blob>`;

  /** Entra ID and the account, on one address. */
  function signingIn({ path, query, origin }) {
    if (query.get("comp") !== "userdelegationkey") return entraAnswer(origin, path, "made-up") ?? list();
    const fields = {
      SignedOid: "oid",
      SignedTid: "tenant",
      SignedStart: "2026-01-01T00:00:00Z",
      SignedExpiry: "2036-01-01T00:00:00Z",
      SignedService: "b",
      SignedVersion: "2025-01-05",
      Value: accountKey,
    };
    return xml(
      `<UserDelegationKey>${Object.entries(fields)
        .map(([name, value]) => `<${name}>${value}</${name}>`)
        .join("")}</UserDelegationKey>`,
    );
  }
  const asIdentity = (more) => (origin) => ({
    url: url(origin),
    credentials: { tenantId: "tenant", clientId: "client", authorityHost: origin, ...more },
  });

  test.each([
    [404, "ContainerNotFound", "store-missing", /does not exist/],
    [403, "AuthenticationFailed", "store-credentials", /rejects the credentials/],
    [403, "KeyBasedAuthenticationNotPermitted", "store-credentials", /takes no keys/],
    [403, "AuthorizationPermissionMismatch", "store-denied", /Storage Blob Data Contributor/],
    [409, "BlobImmutableDueToPolicy", "store-denied", /refused \(No\.\).*immutability/],
    [409, "BlobArchived", "store-failed", /archive tier/],
  ])("%i %s is explained", async (status, name, code, text) => {
    const { store } = await storeAnswering(withKey, () => refusal(status, name));
    await expect(store.delete("key")).rejects.toMatchObject(failsWith(code, text));
  });

  test("each write has a checksum, and the last refuses to replace", async () => {
    const { store, requests } = await storeAnswering(withKey, () => ({ status: 201 }));
    await store.create("small", Buffer.from("x"));
    await store.create("large", randomBytes(9 * mebibyte));
    const [small, first, second, commit] = requests;
    expect(small.headers).toMatchObject({ "x-ms-blob-content-md5": md5("x"), "if-none-match": "*" });
    for (const { headers, body } of [first, second]) expect(headers["content-md5"]).toBe(md5(body));
    expect(commit.headers["if-none-match"]).toBe("*");
  });

  test("a list goes on after an empty page, and leaves out the folders of a hierarchical namespace", async () => {
    const pages = [list("", "next"), list(blob("a", "<hdi_isfolder>true</hdi_isfolder>") + blob("a/b"))];
    const { store } = await storeAnswering(withKey, ({ count }) => pages[count - 1]);
    expect(await store.keys("")).toEqual(["a/b"]);
  });

  test("a blob's immutability and legal hold are its lock", async () => {
    const headers = [
      { "x-ms-immutability-policy-until-date": nextYear.toUTCString() },
      { "x-ms-legal-hold": "true" },
      {},
    ];
    const { store } = await storeAnswering(withKey, ({ count }) => ({ headers: headers[count - 1] }));
    expect([await store.lockOf("a"), await store.lockOf("b"), await store.lockOf("c")]).toEqual([
      { until: nextYear },
      {},
      undefined,
    ]);
  });

  test("a service principal signs in, and kopia signs in as the same", async () => {
    const { store, requests } = await storeAnswering(asIdentity({ clientSecret: "secret" }), signingIn);
    await store.check(false);
    expect(requests.at(-1).headers.authorization).toBe("Bearer made-up");
    expect(await store.kopia.environment(true)).toMatchObject({ AZURE_CLIENT_SECRET: "secret", AZURE_STORAGE_KEY: "" });
    expect(store.kopia.identity).toBeUndefined();
  });

  test("a workload identity signs for URLs, and for a mover that has no identity of its own", async () => {
    vi.stubEnv("AZURE_FEDERATED_TOKEN_FILE", fileWith("projected-token"));
    const { store, requests } = await storeAnswering(asIdentity({}), signingIn);
    const signed = new URL(await store.signedUrl("key", { lifetimeSeconds: 600 }));
    expect(Object.fromEntries(signed.searchParams)).toMatchObject({ sp: "r", sr: "b", skoid: "oid" });
    expect(String(requests.find(({ path }) => path.endsWith("/token")).body)).toContain(
      "client_assertion=projected-token",
    );
    const { AZURE_STORAGE_SAS_TOKEN } = await store.kopia.environment(false);
    expect(Object.fromEntries(new URLSearchParams(AZURE_STORAGE_SAS_TOKEN))).toMatchObject({ sp: "rcwdl", sr: "c" });
    expect(Object.keys(await store.kopia.environment(true)).filter((name) => name.startsWith("AZURE"))).toEqual([]);
  });

  test("a sign-in that fails is told from a store that does", async () => {
    const answer = (request) =>
      request.path.endsWith("/token") ? json({ error: "invalid_client" }, 401) : signingIn(request);
    const { store } = await storeAnswering(asIdentity({ clientSecret: "wrong" }), answer);
    await expect(store.check(false)).rejects.toMatchObject(failsWith("store-credentials", /cannot sign in to Azure/));
  });

  test("the default chain says what it tried", async () => {
    const { store } = await storeAnswering((origin) => ({ url: url(origin) }), signingIn);
    await expect(store.check(false)).rejects.toMatchObject(
      failsWith("store-credentials", /failed; EnvironmentCredential is unavailable\. Give/),
    );
  });

  test("the account's key is fetched from the management API", async () => {
    const answers = [
      json({
        keys: [
          { value: "weak", permissions: "READ" },
          { value: "strong", permissions: "FULL" },
        ],
      }),
      json({ error: { message: "no right" } }, 403),
    ];
    const management = await startProxy("http://127.0.0.1", () => answers.shift());
    onTestFinished(management.stop);
    const identity = { getToken: () => Promise.resolve({ token: "made-up" }) };
    const fetchKey = () =>
      fetchAccountKey(management.url, "acme", { subscriptionId: "s", resourceGroup: "g" }, identity);
    expect(await fetchKey()).toBe("strong");
    expect(management.requests[0]).toMatchObject({
      path: "/subscriptions/s/resourceGroups/g/providers/Microsoft.Storage/storageAccounts/acme/listKeys",
      headers: { authorization: "Bearer made-up" },
    });
    await expect(fetchKey()).rejects.toMatchObject(failsWith("store-credentials", /no right/));
  });

  test("a signature is sent, is in no message, and is never handed out", async () => {
    vi.stubEnv(
      "AZURE_STORAGE_CONNECTION_STRING",
      "BlobEndpoint=https://acme.invalid;SharedAccessSignature=sv=1&sig=hidden",
    );
    const { store, requests } = await storeAnswering(
      (origin) => ({ url: url(origin) }),
      () => refusal(403, "AuthorizationFailure"),
    );
    await expect(store.check(false)).rejects.toMatchObject({ message: expect.not.stringContaining("hidden") });
    expect(requests[0].query.get("sig")).toBe("hidden");
    await expect(store.signedUrl("key", { lifetimeSeconds: 1 })).rejects.toThrow("cannot sign another");
  });

  test("the key of another account is not used, and nobody signs in for plain HTTP", async () => {
    vi.stubEnv("AZURE_STORAGE_ACCOUNT", "other");
    vi.stubEnv("AZURE_STORAGE_KEY", accountKey);
    await expect(openStore({ url: url("http://127.0.0.1") })).rejects.toMatchObject(
      failsWith("store-credentials", /plain HTTP/),
    );
  });
});

describe("Google Cloud", () => {
  const withKey =
    (more = {}) =>
    (origin) => ({
      url: `gs://box/prefix?endpoint=${origin}`,
      credentials: { keyJson: madeUpGoogleKey(origin) },
      ...more,
    });
  const refusal = (status, message) =>
    json({ error: { code: status, message, errors: [{ reason: "reason" }] } }, status);

  /** Keeps at most `most` bytes of each request, as Google may. */
  function resumable(most, finish = (content) => content) {
    let content = Buffer.alloc(0);
    const answer = ({ method, headers, body }) => {
      if (method !== "PUT") return { headers: { location: "https://elsewhere.invalid/upload?upload_id=1" } };
      const [, start = content.length, total] = /^bytes (?:(\d+)-\d+|\*)\/(.+)$/.exec(headers["content-range"]);
      content = Buffer.concat([content.subarray(0, Number(start)), body.subarray(0, most)]);
      if (content.length !== Number(total)) return { status: 308, headers: { range: `bytes=0-${content.length - 1}` } };
      return json({ name: "prefix/key", generation: "7", md5Hash: md5(finish(content)) });
    };
    return { answer, content: () => content };
  }

  test.each([
    [404, "The specified bucket does not exist.", "store-missing", /does not exist/],
    [401, "Invalid Credentials", "store-credentials", /rejects the credentials/],
    [403, "Permission denied on Cloud KMS key.", "store-denied", /service agent/],
    [403, "Object is subject to bucket's retention policy", "store-denied", /retention policy/],
  ])("%i %s is explained", async (status, message, code, text) => {
    const { store } = await storeAnswering(withKey(), () => refusal(status, message));
    await expect(store.delete("key")).rejects.toMatchObject(failsWith(code, text));
  });

  test.each([16 * mebibyte, 23 * mebibyte])(
    "%i bytes arrive although the server keeps less than it is sent",
    async (size) => {
      const [server, content] = [resumable(5 * mebibyte), randomBytes(size)];
      const { store, requests } = await storeAnswering(withKey({ kmsKeyId: "the-key" }), server.answer);
      await store.create("key", content);
      expect(server.content().equals(content)).toBe(true);
      expect(Object.fromEntries(requests[0].query)).toMatchObject({ ifGenerationMatch: "0", kmsKeyName: "the-key" });
      expect(requests.at(-1).headers).toMatchObject({
        "x-goog-hash": `md5=${md5(content)}`,
        authorization: expect.stringMatching(/^Bearer ey/),
      });
    },
  );

  test("an upload that stands still is cancelled, and one that arrived changed is deleted", async () => {
    const stuck = await storeAnswering(withKey(), resumable(0).answer);
    await expect(stuck.store.create("key", Buffer.alloc(9 * mebibyte))).rejects.toThrow("does not advance");
    const changed = await storeAnswering(withKey(), resumable(Infinity, (content) => content.subarray(1)).answer);
    await expect(changed.store.create("key", Buffer.alloc(9 * mebibyte))).rejects.toThrow("other content");
    expect([stuck, changed].map(({ requests }) => `${requests.at(-1).method} ${requests.at(-1).query}`)).toEqual([
      "DELETE upload_id=1",
      "DELETE ifGenerationMatch=7",
    ]);
  });

  test("retention and holds are a lock, which volume data does not get", async () => {
    const objects = {
      kept: { retentionExpirationTime: nextYear },
      held: { temporaryHold: true },
      past: { retention: { retainUntilTime: new Date(1) } },
    };
    const { store } = await storeAnswering(withKey(), ({ path }) =>
      json({ name: "x", ...objects[path.split("%2F").at(-1)] }),
    );
    expect(await Promise.all(Object.keys(objects).map((key) => store.lockOf(key)))).toEqual([
      { until: nextYear },
      {},
      undefined,
    ]);
    const journal = new Journal();
    for (const key of ["kept", "past"]) await lockVolumeData(store, key, [{ files: { repository: "shop" } }], journal);
    expect(journal.warnings).toMatchObject([{ code: "lock-not-extended" }]);
  });

  test.each([
    ["ours/cryptoKeyVersions/3", undefined],
    ["other/cryptoKeyVersions/1", expect.stringContaining("default is not ours")],
  ])("kopia cannot name a key, which matters unless the bucket's default is the same: %s", async (kmsKeyName, gap) => {
    const { store } = await storeAnswering(withKey({ kmsKeyId: "ours" }), () => json({ name: "probe", kmsKeyName }));
    expect(await store.kopia.encryptionGap("probe")).toEqual(gap);
  });

  test("a key signs URLs by itself, and goes to a mover unless that has an identity and the key is only the machine's", async () => {
    const keyJson = madeUpGoogleKey("https://127.0.0.1");
    vi.stubEnv("GOOGLE_APPLICATION_CREDENTIALS", fileWith(keyJson));
    const [given, ambient] = [
      await openStore({ url: "gs://box/prefix", credentials: { keyJson } }),
      await openStore({ url: "gs://box" }),
    ];
    expect(await given.signedUrl("a b", { lifetimeSeconds: 600, serviceAccount: "other@lab.invalid" })).toMatch(
      /^https:\/\/storage\.googleapis\.com\/box\/prefix\/a%20b\?.*Credential=lab%40lab\.invalid.*Signature=\w{512}$/,
    );
    const keyOf = async (store, hasIdentity) => (await store.kopia.environment(hasIdentity)).LIFEBOAT_GOOGLE_KEY;
    expect([await keyOf(given, true), await keyOf(ambient, false), await keyOf(ambient, true)]).toEqual([
      keyJson,
      keyJson,
      "",
    ]);
  });

  test("a key that is not there is said to be missing", async () => {
    vi.stubEnv("GOOGLE_APPLICATION_CREDENTIALS", `${scratchFolder()}/absent`);
    const { store, requests } = await storeAnswering(withKey({ credentials: undefined }), () => json({}));
    await expect(store.check(false)).rejects.toMatchObject(failsWith("store-credentials", /cannot sign in to Google/));
    expect(requests).toEqual([]);
  });
});
