import type {
  BlobServiceClient,
  BlockBlobClient,
  ContainerClient,
  StoragePipelineOptions,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import type { Agent } from "node:http";
import { LifeboatError } from "../../base/problem.js";
import type { AzureLocation } from "../../spec/store-url.js";
import { agentFor, stallMs } from "../agents.js";
import type { Sdk } from "../optional-sdks.js";
import { Patience } from "../patience.js";
import { endpointOf } from "./clouds.js";
import type { AzureAccess, AzureSpec } from "./credentials.js";
import { statusOf } from "./error.js";

/** Azure's clock may be behind ours. */
const clockSkewMs = 15 * 60_000;
/** The SDK's default is the newest form, which Azurite does not know. */
const signatureVersion = "2020-12-06";

/** The SDK's clients for one container. */
export class Container {
  readonly client: ContainerClient;
  readonly patience = new Patience(statusOf, 5);
  private readonly service: BlobServiceClient;
  private readonly key?: StorageSharedKeyCredential;
  private readonly agent: Agent;

  constructor(
    private readonly sdk: Sdk<"azure-blob">,
    readonly spec: AzureSpec,
    readonly location: AzureLocation,
    readonly access: AzureAccess,
  ) {
    const endpoint = endpointOf(location);
    this.agent = agentFor(new URL(endpoint).protocol, spec, stallMs());
    this.key = access.accountKey ? new sdk.StorageSharedKeyCredential(location.account, access.accountKey) : undefined;
    // `agent` passes on to the options of Azure's core pipeline.
    const options: StoragePipelineOptions & { agent: Agent } = { agent: this.agent, retryOptions: { maxTries: 1 } };
    const url = access.sasToken ? `${endpoint}?${access.sasToken}` : endpoint;
    this.service = new sdk.BlobServiceClient(url, this.key ?? access.identity, options);
    this.client = this.service.getContainerClient(location.bucket);
  }

  blob(name: string): BlockBlobClient {
    return this.client.getBlockBlobClient(name);
  }

  /** A shared access signature that reads one blob, or else does all that kopia must in the container. */
  async signature(lifetimeMs: number, blobName?: string, abortSignal?: AbortSignal): Promise<string> {
    const { sdk, key, location } = this;
    if (this.access.sasToken) {
      const message = "a shared access signature cannot sign another";
      throw new LifeboatError({
        code: "store-credentials",
        message,
        remedy: "Give the account's key, or an identity.",
      });
    }
    const [startsOn, expiresOn] = [new Date(Date.now() - clockSkewMs), new Date(Date.now() + lifetimeMs)];
    const permissions = blobName ? sdk.BlobSASPermissions.parse("r") : sdk.ContainerSASPermissions.parse("rcwdl");
    const values = {
      containerName: location.bucket,
      blobName,
      permissions,
      startsOn,
      expiresOn,
      version: signatureVersion,
    };
    if (key) return sdk.generateBlobSASQueryParameters(values, key).toString();
    const delegation = await this.patience.send(
      () => this.service.getUserDelegationKey(startsOn, expiresOn, { abortSignal }),
      abortSignal,
    );
    return sdk.generateBlobSASQueryParameters(values, delegation, location.account).toString();
  }

  close(): void {
    this.agent.destroy();
  }
}
