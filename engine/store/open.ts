import type { StoreSpec, StoreSpecWith } from "../spec/store.js";
import { parseStoreUrl } from "../spec/store-url.js";
import { DirectoryStore } from "./directory.js";
import { PastStore } from "./past.js";
import type { Store } from "./store.js";

export async function openStore(spec: StoreSpec, signal?: AbortSignal): Promise<Store> {
  const present = await openPresent(spec, signal);
  return spec.asOf ? new PastStore(present, new Date(spec.asOf)) : present;
}

async function openPresent(spec: StoreSpec, signal?: AbortSignal): Promise<Store> {
  const location = parseStoreUrl(spec.url);
  // The schema has refused the credentials of another cloud.
  const access = spec as StoreSpecWith<never>;
  switch (location.type) {
    case "directory":
      return new DirectoryStore(location.path);
    case "s3":
      return (await import("./s3/store.js")).openS3Store(access, location, signal);
    case "azure":
      return (await import("./azure/store.js")).openAzureStore(access, location, signal);
    case "google":
      return (await import("./google/store.js")).openGoogleStore(access, location, signal);
  }
}

/** Opens and checks a store, runs `work`, and closes the store. */
export async function useStore<T>(
  spec: StoreSpec,
  access: { signal?: AbortSignal; forWriting?: boolean },
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const store = await openStore(spec, access.signal);
  try {
    await store.check(access.forWriting ?? false);
    return await work(store);
  } finally {
    store.close();
  }
}
