import { OptionsError } from "../../../base/problem.js";
import type { StoreSpec, StoreSpecWith } from "../../../spec/store.js";
import type { BucketLocation } from "../../../spec/store-url.js";

export type Config = Record<string, string | undefined>;

/** Translates between our stores in one cloud and the BackupStorageLocations of Velero's plugin for it. */
export interface Provider<Location extends BucketLocation, Credentials> {
  /** As `spec.provider` has it, without `velero.io/`. */
  name: string;
  /** It holds no secret. */
  configOf(location: Location, store: StoreSpecWith<Credentials>): Config;
  /** What the location's `credential` Secret holds. */
  credentialsFileOf(store: StoreSpecWith<Credentials>): string;
  /** `place` is `bucket/prefix`, as a URL has it. */
  storeOf(place: string, config: Config, credentialsFile?: string): StoreSpec;
}

export function withoutEmpty(values: Config): Record<string, string> {
  return Object.fromEntries(Object.entries(values).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

export function queryOf(parameters: Config): string {
  return new URLSearchParams(withoutEmpty(parameters)).toString();
}

export function refuseOtherKeys(config: Config, known: string[]): void {
  const unknown = Object.keys(withoutEmpty(config)).find((key) => !known.includes(key));
  if (!unknown) return;
  const remedy = unknown === "credentialsFile" ? "Name a Secret in spec.credential." : `Use ${known.join(", ")}.`;
  throw new OptionsError(`spec.config.${unknown}: is not supported`, remedy);
}
