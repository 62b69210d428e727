// The names here end in .invalid, so only the test's own proxy can reach them.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { DescribeVolumesCommand } from "@aws-sdk/client-ec2";
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { proxyFor, proxyVariablesForPods } from "../../../engine/base/proxy.js";
import { send } from "../../../engine/image/http.js";
import { Cluster } from "../../../engine/kube/cluster.js";
import { runInPod } from "../../../engine/kube/exec.js";
import { useStore } from "../../../engine/store/open.js";
import { withEc2 } from "../../../engine/volumes/methods/ebs/ec2.js";
import { pod } from "../../support/objects.js";
import { fileWith, scratchFolder } from "../../support/scratch.js";

test.each([
  ["https://api.example.com", "", true],
  ["https://api.example.com", "example.com", false],
  ["https://example.com", ".example.com", true],
  ["https://a.example.com", "x, *.EXAMPLE.com", false],
  ["https://notexample.com", "example.com", true],
  ["https://example.com:6443", "example.com:443", true],
  ["https://example.com", "example.com:443", false],
  ["https://10.96.0.1", "10.0.0.0/8", false],
  ["https://11.0.0.1", "10.0.0.0/8,11.0.0.2,junk/99", true],
  ["https://[fd00::1]:6443", "fd00::/8", false],
  ["https://[fd00::1]:6443", "fd00:0::1", false],
  ["https://anything", "*", false],
  ["https://127.0.0.1:6443", "", false],
  ["http://example.com", "", false],
])("%s with NO_PROXY=%s goes through HTTPS_PROXY: %s", (url, NO_PROXY, isProxied) => {
  expect(proxyFor(new URL(url), { https_proxy: "proxy:3128", NO_PROXY })?.href).toBe(
    isProxied ? "http://proxy:3128/" : undefined,
  );
});

test("pods get the proxy, unless it is on this machine, and never for their cloud identity", () => {
  expect(proxyVariablesForPods({ https_proxy: "proxy:3128", no_proxy: ".svc" })).toEqual({
    HTTPS_PROXY: "http://proxy:3128",
    NO_PROXY: ".svc,169.254.0.0/16,fd00:ec2::/32",
  });
  expect(proxyVariablesForPods({ HTTPS_PROXY: "http://127.0.0.1:3128", NO_PROXY: ".svc" })).toEqual({});
});

describe("behind a proxy", async () => {
  const [key, cert] = ["key", "cert"].map((name) => join(scratchFolder(), name));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test".split(" ");
  const names = "subjectAltName=DNS:api.invalid,DNS:s3.invalid";
  execFileSync("openssl", [...request, "-addext", names, "-keyout", key, "-out", cert], { stdio: "ignore" });
  const caCert = readFileSync(cert, "utf8");
  const credentials = { accessKeyId: "id", secretAccessKey: "secret" };
  const [seen, assumed] = [[], []];
  const answer = async (incoming, response) => {
    const form = new URLSearchParams(await text(incoming));
    const action = form.get("Action");
    if (action?.startsWith("AssumeRole")) {
      const by = /Credential=(\w+)/.exec(incoming.headers.authorization ?? "")?.[1] ?? form.get("WebIdentityToken");
      assumed.push([by, form.get("RoleArn"), form.get("ExternalId")]);
      const keys = `<AccessKeyId>${form.get("RoleArn")}</AccessKeyId><SecretAccessKey>s</SecretAccessKey>`;
      return response.end(`<R><${action}Result><Credentials>${keys}</Credentials></${action}Result></R>`);
    }
    if (incoming.url.endsWith("/moved")) return response.writeHead(307, { location: "http://blobs.invalid/api" }).end();
    response.end(incoming.url.includes("/api") ? '{"metadata":{"uid":"it"}}' : "<R><Name>bucket</Name></R>");
  };
  const [plain, secure] = [
    http.createServer(answer),
    https.createServer({ key: readFileSync(key), cert: caCert }, answer),
  ];
  const proxy = http.createServer(
    (incoming, response) => (seen.push(new URL(incoming.url).host), answer(incoming, response)),
  );
  proxy.on("connect", ({ url }, socket) => {
    seen.push(url);
    const upstream = connect((url.endsWith(":443") ? secure : plain).address().port, "127.0.0.1");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket
      .on("error", () => undefined)
      .pipe(upstream.on("error", () => undefined))
      .pipe(socket);
  });
  for (const server of [plain, secure, proxy]) await once(server.listen(0, "127.0.0.1"), "listening");
  afterAll(() => [plain, secure, proxy].forEach((server) => server.close().closeAllConnections()));
  afterEach(() => void vi.unstubAllEnvs());
  beforeEach(() => {
    seen.length = 0;
    for (const name of ["HTTPS_PROXY", "HTTP_PROXY"]) vi.stubEnv(name, `http://127.0.0.1:${proxy.address().port}`);
    vi.stubEnv("NO_PROXY", "elsewhere.invalid");
    vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
    vi.stubEnv("AWS_ENDPOINT_URL_STS", "http://sts.invalid");
  });
  const storeAt = (endpoint, more = {}) => ({
    url: `s3://bucket?region=us-east-1&endpoint=${endpoint}`,
    credentials,
    caCert,
    ...more,
  });

  test("the cluster and exec are reached", async () => {
    const kubeconfig = {
      clusters: [{ name: "c", cluster: { server: "https://api.invalid", "certificate-authority": cert } }],
      contexts: [{ name: "c", context: { cluster: "c" } }],
      "current-context": "c",
    };
    await Cluster.use({ kubeconfig }, undefined, async (cluster) => {
      expect(cluster.id).toBe("it");
      // This server is no kubelet, so its answer is all that shows.
      await expect(runInPod(cluster, pod("app", {}, { namespace: "a" }), { command: ["true"] })).rejects.toThrow(
        "response: 200",
      );
    });
    expect(seen).toEqual(["api.invalid:443", "api.invalid:443"]);
  });

  test("stores and EC2 are reached, and so is a mover's store", async () => {
    await useStore(storeAt("https://s3.invalid"), {}, async ({ kopia }) => {
      vi.stubEnv("HTTPS_PROXY", "http://proxy.invalid:3128");
      expect(await kopia.environment(true)).toMatchObject({ HTTPS_PROXY: "http://proxy.invalid:3128" });
    });
    await useStore(storeAt("http://s3.invalid:9000"), {}, async () => undefined);
    await withEc2({ ebs: { credentials, endpoint: "http://ec2.invalid" } }, "us-east-1", (ec2) =>
      ec2.send(new DescribeVolumesCommand()),
    );
    expect(seen).toEqual(["s3.invalid:443", "s3.invalid:9000", "ec2.invalid"]);
  });

  test("roles are assumed in turn, beginning with a web identity", async () => {
    const assumeRole = { externalId: "tenant", via: [{ roleArn: "hub", webIdentityTokenFile: fileWith("token") }] };
    const store = storeAt("http://s3.invalid", { credentials: undefined, roleArn: "backup", assumeRole });
    await useStore(store, {}, async () => undefined);
    expect(assumed).toEqual([
      ["token", "hub", null],
      ["hub", "backup", "tenant"],
    ]);
  });

  test("a registry is reached, and so is where it redirects to", async () => {
    expect((await send(new URL("http://registry.invalid/moved"), {})).url).toBe("http://blobs.invalid/api");
    expect(seen).toEqual(["registry.invalid:80", "blobs.invalid:80"]);
  });
});
