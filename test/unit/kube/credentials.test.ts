// What the engine presents to an API server, seen from a server on loopback.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { ApiClient } from "../../../engine/kube/client.js";
import { loadKubeconfig } from "../../../engine/kube/kubeconfig.js";
import { fileWith, scratchFolder } from "../../support/scratch.js";

function selfSigned(name) {
  const [key, cert] = ["key", "cert"].map((file) => join(scratchFolder(), file));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`.split(" ");
  const files = ["-addext", `subjectAltName=DNS:${name}`, "-keyout", key, "-out", cert];
  execFileSync("openssl", [...request, ...files], { stdio: "ignore" });
  return { key: readFileSync(key, "utf8"), cert: readFileSync(cert, "utf8") };
}

const base64 = (text) => Buffer.from(text).toString("base64");
const [serverKeys, clientKeys] = [selfSigned("api.test"), selfSigned("operator")];
const trusting = { "certificate-authority-data": base64(serverKeys.cert), "tls-server-name": "api.test" };

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

const kubeconfigOf = (cluster, user) => ({
  clusters: [{ name: "one", cluster }],
  users: user ? [{ name: "one", user }] : [],
  contexts: [{ name: "one", context: { cluster: "one", user: "one" } }],
  "current-context": "one",
});

/** Gives a client whose every request is answered with what the server saw of it. */
async function clientAs(user, cluster = trusting, accepts = () => true) {
  const server = https.createServer(
    { ...serverKeys, requestCert: true, rejectUnauthorized: false },
    (request, response) => {
      const seen = { ...request.headersDistinct, name: request.socket.getPeerCertificate().subject?.CN };
      response.writeHead(accepts(seen) ? 200 : 401).end(JSON.stringify(seen));
    },
  );
  const kubeconfig = kubeconfigOf({ server: `https://127.0.0.1:${await listening(server)}`, ...cluster }, user);
  const api = ApiClient.open({ kubeconfig }, 32);
  onTestFinished(() => api.transport.close());
  return Object.assign(() => api.json({ path: "/" }), { api });
}

const plugin = (script, more = {}) => ({
  exec: { apiVersion: "client.authentication.k8s.io/v1", command: process.execPath, args: ["-e", script], ...more },
});
const printing = (status) => `console.log(JSON.stringify({ status: ${status} }))`;
const failure = (code, message) => ({ problem: { code, message: expect.stringMatching(message) } });

test.each([
  ["a token", { token: "abc" }, { authorization: ["Bearer abc"] }],
  ["a token file that ends in a newline", { tokenFile: fileWith("abc\n") }, { authorization: ["Bearer abc"] }],
  ["a password", { username: "a", password: "b" }, { authorization: [`Basic ${base64("a:b")}`] }],
  [
    "a certificate",
    { "client-certificate-data": base64(clientKeys.cert), "client-key": fileWith(clientKeys.key) },
    { name: "operator" },
  ],
  [
    "a plugin's certificate",
    plugin(printing(JSON.stringify({ clientCertificateData: clientKeys.cert, clientKeyData: clientKeys.key }))),
    { name: "operator" },
  ],
  [
    "an auth provider's token",
    { "auth-provider": { name: "gcp", config: { "access-token": "abc", expiry: "2999-01-01T00:00:00Z" } } },
    { authorization: ["Bearer abc"] },
  ],
  [
    "whom to impersonate",
    { as: "robot", "as-uid": "7", "as-groups": ["a", "b"], "as-user-extra": { scope: ["view"] } },
    {
      "impersonate-user": ["robot"],
      "impersonate-uid": ["7"],
      "impersonate-group": ["a", "b"],
      "impersonate-extra-scope": ["view"],
    },
  ],
  ["nothing, for a context without a user", undefined, { "user-agent": ["lifeboat"] }],
])("presents %s", async (_, user, expected) => {
  expect(await (await clientAs(user))()).toMatchObject(expected);
});

test("trusts only the kubeconfig's authority, unless told not to check", async () => {
  const stranger = { ...trusting, "certificate-authority-data": base64(clientKeys.cert) };
  await expect((await clientAs({}, stranger))()).rejects.toMatchObject(failure("cluster-unreachable", /self.signed/));
  const misnamed = { ...trusting, "tls-server-name": "other.test" };
  await expect((await clientAs({}, misnamed))()).rejects.toMatchObject(failure("cluster-unreachable", /altnames/));
  expect(await (await clientAs({}, { "insecure-skip-tls-verify": true }))()).toHaveProperty("host");
  expect(() => loadKubeconfig({ kubeconfig: kubeconfigOf({ server: "http://127.0.0.1:1" }) })).toThrow(/in the clear/);
});

test("tells a plugin what kubectl would", async () => {
  const script = printing("{ token: process.env.KUBERNETES_EXEC_INFO + process.env.GIVEN }");
  const ask = await clientAs(plugin(script, { provideClusterInfo: true, env: [{ name: "GIVEN", value: "!" }] }));
  expect(JSON.parse(/^Bearer (.*)!$/.exec((await ask()).authorization[0])[1])).toEqual({
    apiVersion: "client.authentication.k8s.io/v1",
    kind: "ExecCredential",
    spec: { interactive: false, cluster: { server: ask.api.transport.server, ...trusting } },
  });
});

test("runs a plugin once for many requests, and again when its token ends or is rejected", async () => {
  const runs = fileWith("");
  const expirationTimestamp = new Date(Date.now() + 900_000).toISOString();
  const count = `fs.appendFileSync(${JSON.stringify(runs)}, "x"); const token = fs.readFileSync(${JSON.stringify(runs)}, "utf8");`;
  const user = plugin(count + printing(`{ token, expirationTimestamp: "${expirationTimestamp}" }`));
  const revoked = new Set();
  const ask = await clientAs(user, trusting, ({ authorization }) => !revoked.has(authorization[0]));
  const tokens = async () => [
    ...new Set((await Promise.all(Array.from({ length: 20 }, ask))).flatMap((seen) => seen.authorization)),
  ];
  expect(await tokens()).toEqual(["Bearer x"]);
  revoked.add("Bearer x");
  expect(await tokens()).toEqual(["Bearer xx"]);
  vi.setSystemTime(Date.now() + 890_000);
  onTestFinished(() => vi.useRealTimers());
  expect(await tokens()).toEqual(["Bearer xxx"]);
});

test("reads a token file again once it is rejected", async () => {
  const tokenFile = fileWith("old");
  const ask = await clientAs({ tokenFile }, trusting, ({ authorization }) => {
    writeFileSync(tokenFile, "new");
    return authorization[0] === "Bearer new";
  });
  expect((await ask()).authorization).toEqual(["Bearer new"]);
});

test.each([
  [plugin("", { command: "no-such-plugin", installHint: "Get it." }), /no-such-plugin is not installed. Get it/],
  [plugin("console.error('log in first'); process.exit(1)"), /failed: log in first/],
  [plugin("fs.readFileSync(0); console.log('a secret')"), /gave no credential$/],
  [{ "client-certificate-data": base64("junk"), "client-key-data": base64("junk") }, /cannot get credentials/],
])("says why there are no credentials: %#", async (user, message) => {
  await expect((await clientAs(user))()).rejects.toMatchObject(failure("credentials-failed", message));
});

test("goes through proxy-url, over one tunnel", async () => {
  let tunnels = 0;
  const proxy = http.createServer().on("connect", ({ url }, client) => {
    tunnels++;
    const upstream = connect(Number(url.split(":")[1]), "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
    client
      .on("error", () => undefined)
      .pipe(upstream)
      .on("error", () => undefined)
      .pipe(client);
  });
  const ask = await clientAs(
    { token: "abc" },
    { ...trusting, "proxy-url": `http://127.0.0.1:${await listening(proxy)}` },
  );
  for (let asked = 0; asked < 3; asked++) expect((await ask()).authorization).toEqual(["Bearer abc"]);
  expect(tunnels).toBe(1);
});

test("a named context never means the pod's own cluster", () => {
  for (const [name, value] of Object.entries({ KUBECONFIG: "", HOME: scratchFolder(), KUBERNETES_SERVICE_HOST: "::1" }))
    vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  expect(loadKubeconfig({}).cluster.server).toBe("https://[::1]:443");
  expect(() => loadKubeconfig({ context: "production" })).toThrow(/no kubeconfig/);
});
