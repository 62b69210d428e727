// Identities, signatures and private authorities. Azurite checks a token's claims, and the signatures delegated with it.
import {
  BlobServiceClient,
  ContainerSASPermissions,
  generateBlobSASQueryParameters,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { once } from "node:events";
import https from "node:https";
import { createConnection } from "node:net";
import { pipeline } from "node:stream";
import { createServer } from "node:tls";
import { Agent, request } from "undici";
import { expect, onTestFinished, test, vi } from "vitest";
import { openStore, useStore } from "../../engine/store/open.js";
import { runLocalKopia } from "../../engine/volumes/kopia/local-kopia.js";
import { listScript } from "../../engine/volumes/kopia/script.js";
import { ensureAzurite } from "../../lab/azurite.js";
import { freePorts, Workspace } from "../../lab/workspace.js";
import { startEmulators } from "../support/emulators.js";
import { entraAnswer } from "../support/entra.js";
import { scratchFile, scratchFolder } from "../support/runs.js";
import { loopbackCertificate } from "../support/tls.js";
import { filesOf, newVolume, repositoryPassword } from "../support/volume-backups.js";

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

test("kopia reaches both over TLS, under a private authority, and Azure with a signature", async () => {
  const emulators = await startEmulators();
  onTestFinished(emulators.stop);
  const tls = loopbackCertificate(scratchFolder());
  const overTls = async (store) => {
    const url = new URL(store.url);
    const endpoint = new URL(url.searchParams.get("endpoint"));
    const server = createServer(tls, (socket) =>
      pipeline(socket, createConnection(endpoint.port, endpoint.hostname), socket, () => undefined),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    url.searchParams.set("endpoint", `https://127.0.0.1:${server.address().port}${endpoint.pathname}`);
    return { ...store, url: url.href, caCert: tls.cert };
  };
  const azure = await overTls(emulators.azure());
  const signature = (rights) => {
    const grant = {
      containerName: "lifeboat",
      permissions: ContainerSASPermissions.parse(rights),
      expiresOn: new Date(Date.now() + 3_600_000),
    };
    return String(
      generateBlobSASQueryParameters(grant, new StorageSharedKeyCredential("lab", azure.credentials.accountKey)),
    );
  };
  const stores = [{ ...azure, credentials: { sasToken: signature("rcwdl") } }, await overTls(emulators.google())];
  await Promise.all(
    stores.map(async (store) => {
      const { files } = await newVolume(store)("secure");
      expect(await filesOf(store, "secure")).toEqual(files);
    }),
  );
  const store = await openStore({ ...azure, credentials: { sasToken: signature("r") } });
  const repository = { store, namespace: "shop", password: repositoryPassword };
  await expect(runLocalKopia(repository, listScript(repository), new AbortController().signal)).rejects.toThrow(
    /unable to list.*AuthorizationPermissionMismatch/,
  );
});
