// The SDKs that only some stores need. Each file of `sdks/` names what we use of one, and becomes a file beside the bundle.
import { LifeboatError } from "../base/problem.js";
import type { StoreLocation } from "../spec/store-url.js";

const sdks = {
  "azure-blob": { store: "azure", packageName: "@azure/storage-blob", load: () => import("./sdks/azure-blob.js") },
  "azure-identity": { store: "azure", packageName: "@azure/identity", load: () => import("./sdks/azure-identity.js") },
  "google-storage": {
    store: "google",
    packageName: "@google-cloud/storage",
    load: () => import("./sdks/google-storage.js"),
  },
};

export type SdkName = keyof typeof sdks;
export type Sdk<Name extends SdkName> = Awaited<ReturnType<(typeof sdks)[Name]["load"]>>;

export const sdkNames = Object.keys(sdks) as SdkName[];
export const sdkPackages: string[] = Object.values(sdks).map(({ packageName }) => packageName);

export function sdksFor(stores: StoreLocation["type"][]): SdkName[] {
  return sdkNames.filter((name) => stores.some((type) => type === sdks[name].store));
}

export async function loadSdk<Name extends SdkName>(name: Name): Promise<Sdk<Name>> {
  const { store, packageName, load } = sdks[name];
  try {
    return (await load()) as Sdk<Name>;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw error;
    const packages = Object.values(sdks).flatMap((sdk) => (sdk.store === store ? sdk.packageName : []));
    const remedy = import.meta.url.endsWith(".mjs")
      ? `Give BackupEngine this store in \`store\`, \`copyStores\` or \`readStores\`, or run an image of the engine. Elsewhere, put ${name}.mjs beside the bundle.`
      : `Add it beside pulumi-lifeboat: npm install ${packages.join(" ")}`;
    const message = `this store needs ${packageName}, which is not installed`;
    throw new LifeboatError({ code: "sdk-missing", message, remedy }, { cause: error });
  }
}
