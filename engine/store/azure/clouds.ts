import type { AzureLocation } from "../../spec/store-url.js";

export interface AzureCloud {
  /** What AZURE_CLOUD_NAME may call it, in lower case. */
  names: string[];
  blobDomain: string;
  authority: string;
  management: string;
}

export const publicCloud: AzureCloud = {
  names: ["azurepubliccloud", "azurecloud"],
  blobDomain: "blob.core.windows.net",
  authority: "https://login.microsoftonline.com",
  management: "https://management.azure.com",
};

export const azureClouds: AzureCloud[] = [
  publicCloud,
  {
    names: ["azurechinacloud"],
    blobDomain: "blob.core.chinacloudapi.cn",
    authority: "https://login.chinacloudapi.cn",
    management: "https://management.chinacloudapi.cn",
  },
  {
    names: ["azureusgovernmentcloud", "azureusgovernment"],
    blobDomain: "blob.core.usgovcloudapi.net",
    authority: "https://login.microsoftonline.us",
    management: "https://management.usgovcloudapi.net",
  },
];

/** The URL of the account, without a `/` at its end. */
export function endpointOf({ account, endpoint }: AzureLocation): string {
  return endpoint ?? `https://${account}.${publicCloud.blobDomain}`;
}

export function cloudOf(location: AzureLocation): AzureCloud {
  const { hostname } = new URL(endpointOf(location));
  return azureClouds.find(({ blobDomain }) => hostname.endsWith(`.${blobDomain}`)) ?? publicCloud;
}
