// A workload identity against Azurite, which checks a token's claims and the signatures that are delegated with it.
import { BlobServiceClient, StorageSharedKeyCredential } from "@azure/storage-blob";
import { once } from "node:events";
import https from "node:https";
import { Agent, request } from "undici";
import { expect, onTestFinished, test, vi } from "vitest";
import { useStore } from "../../engine/store/open.js";
import { ensureAzurite } from "../../lab/azurite.js";
import { freePorts, Workspace } from "../../lab/workspace.js";
import { entraAnswer } from "../support/entra.js";
import { scratchFile } from "../support/runs.js";
import { loopbackCertificate } from "../support/tls.js";
import { filesOf, newVolume } from "../support/volume-backups.js";

function madeUpToken() {
  const now = Math.floor(Date.now() / 1000);
  const times = { iat: now - 60, nbf: now - 60, exp: now + 3600 };
  const claims = {
    aud: "https://storage.azure.com",
    iss: "https://sts.windows.net/tenant/",
    oid: "pod",
    tid: "tenant",
    ...times,
  };
  return [{ alg: "none" }, claims]
    .map((part) => `${Buffer.from(JSON.stringify(part)).toString("base64url")}.`)
    .join("");
}

test("an identity without the account's key keeps volume data, and signs URLs", async () => {
  const workspace = new Workspace();
  onTestFinished(() => (vi.unstubAllEnvs(), workspace.stop()));
  const tls = loopbackCertificate(workspace.folder);
  const [port, entraPort] = await freePorts(2);
  const [endpoint, authorityHost] = [`https://127.0.0.1:${port}/lab`, `https://127.0.0.1:${entraPort}`];
  const entra = https.createServer(tls, ({ url }, response) => {
    const { status = 404, headers, body } = entraAnswer(authorityHost, url.split("?")[0], madeUpToken()) ?? {};
    response.writeHead(status, headers).end(body);
  });
  await once(entra.listen(entraPort, "127.0.0.1"), "listening");
  onTestFinished(() => entra.close().closeAllConnections());

  const flags = `--blobHost 127.0.0.1 --blobPort ${port} --oauth basic --cert cert --key key --inMemoryPersistence`;
  const azurite = workspace.start(
    ensureAzurite(),
    [...flags.split(" "), "--skipApiVersionCheck", "--disableTelemetry"],
    { AZURITE_ACCOUNTS: "lab:a2V5" },
  );
  const options = { tlsOptions: { ca: tls.cert }, retryOptions: { maxTries: 1 } };
  const owner = new BlobServiceClient(endpoint, new StorageSharedKeyCredential("lab", "a2V5"), options);
  await azurite.until(() => owner.createContainer("box"));

  vi.stubEnv("AZURE_FEDERATED_TOKEN_FILE", scratchFile("token", "projected"));
  const credentials = { tenantId: "tenant", clientId: "client", authorityHost };
  const store = { url: `azblob://box/prod?account=lab&endpoint=${endpoint}`, caCert: tls.cert, credentials };
  const { files } = await newVolume(store)("shop");
  expect(await filesOf(store, "shop")).toEqual(files);

  const url = await useStore(store, {}, (opened) =>
    opened.signedUrl("backups/shop/velero-backup.json", { lifetimeSeconds: 60 }),
  );
  const dispatcher = new Agent({ connect: { ca: tls.cert } });
  const statusOf = async (address) => (await request(address, { dispatcher })).statusCode;
  expect([await statusOf(url), await statusOf(url.replace("velero-backup.json", "shop.tar.gz"))]).toEqual([200, 403]);
});
