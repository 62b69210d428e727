import { parseStoreUrl, type StoreSpec } from "../spec/store.js";
import { DirectoryStore } from "./directory.js";
import { PastStore } from "./past.js";
import type { Store } from "./store.js";

export async function openStore(spec: StoreSpec, signal?: AbortSignal): Promise<Store> {
  const present = await openPresent(spec, signal);
  return spec.asOf ? new PastStore(present, new Date(spec.asOf)) : present;
}

async function openPresent(spec: StoreSpec, signal?: AbortSignal): Promise<Store> {
  const location = parseStoreUrl(spec.url);
  if (location.type === "directory") return new DirectoryStore(location.path);
  const [{ S3Store }, { createS3Client }] = await Promise.all([import("./s3/store.js"), import("./s3/client.js")]);
  return new S3Store(await createS3Client(spec, location), location, spec, signal);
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
