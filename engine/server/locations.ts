import { type Fields, own } from "../base/object.js";
import { LifeboatError, OptionsError } from "../base/problem.js";
import { endpoints } from "../kube/api-kind.js";
import type { MaintenanceOptions } from "../spec/catalog.js";
import type { StoreSpec } from "../spec/store.js";
import { useStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { defaultLocationName, storeSpecOf } from "./api/location-spec.js";
import { awsAccessOf } from "./api/providers/aws.js";
import { kinds, type LocationObject, type LocationSpec, type SecretKey } from "./api/resources.js";
import { checkedSpec } from "./api/specs.js";
import type { Context } from "./context.js";

/** The location of this name, or the default one. */
export async function findLocation({ objects, settings }: Context, name?: string): Promise<LocationObject> {
  const locations = await objects.list<LocationObject>(kinds.locations);
  const named = locations.find(({ metadata }) => metadata.name === (name || defaultLocationName));
  const location = name ? named : (locations.find(({ spec }) => spec?.default) ?? named);
  if (location) return location;
  const message = `there is no ${name ? `storage location named ${name}` : "default storage location"} in ${settings.namespace}`;
  throw new OptionsError(message, "`velero backup-location get` lists them.");
}

export function isReadOnly({ spec }: LocationObject): boolean {
  return spec?.accessMode === "ReadOnly";
}

export function refuseReadOnly(location: LocationObject): void {
  if (isReadOnly(location)) throw new OptionsError(`the storage location ${location.metadata.name} is read-only`);
}

/** Secrets are read each time, so that new credentials need no restart. */
export async function storeOf(context: Context, { spec = {} }: LocationObject): Promise<StoreSpec> {
  checkedSpec("locations", spec);
  const caCertRef = spec.objectStorage?.caCertRef;
  return {
    ...storeSpecOf(spec, await credentialsFileOf(context, spec)),
    ...(caCertRef && { caCert: await readSecret(context, caCertRef) }),
  };
}

export async function useLocation<T>(
  context: Context,
  location: LocationObject,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  return useStore(await storeOf(context, location), { signal: context.signal }, work);
}

/** For a short look at the store, which waits out no outage, and is still possible while the server stops. */
export async function glanceAt<T>(
  context: Context,
  location: LocationObject,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const signal = AbortSignal.timeout(20_000);
  return useStore(await storeOf(context, location), { signal }, work).catch((error: unknown) => {
    const message = `the store of location ${location.metadata.name} gave no usable answer for 20 seconds`;
    throw error === signal.reason ? new LifeboatError({ code: "store-unreachable", message }) : error;
  });
}

/** The options that every run against a location gets from the server. */
export async function runOptionsOf(
  context: Context,
  location: LocationObject,
  snapshotLocation?: string,
): Promise<MaintenanceOptions> {
  const { kubeconfig, context: kubeContext, namespace, encryption, repositoryPassword, ebs } = context.settings;
  return {
    kubeconfig,
    context: kubeContext,
    engineNamespace: namespace,
    encryption,
    repositoryPassword,
    store: await storeOf(context, location),
    ebs: { ...(await ebsOptionsOf(context, snapshotLocation)), ...ebs },
  };
}

async function ebsOptionsOf(context: Context, name?: string): Promise<Fields> {
  const locations = await context.objects.list<LocationObject>(kinds.snapshotLocations);
  const ofAws = locations.filter(({ spec }) => /^(velero\.io\/)?aws$/.test(spec?.provider ?? ""));
  const { spec } = ofAws.find(({ metadata }) => metadata.name === name) ?? ofAws[0] ?? {};
  checkedSpec("snapshotLocations", spec);
  return spec
    ? {
        region: spec.config?.region,
        kmsKeyId: spec.config?.ebsKmsKeyId,
        ...awsAccessOf(spec.config ?? {}, await credentialsFileOf(context, spec)),
      }
    : {};
}

async function credentialsFileOf(context: Context, { credential }: LocationSpec): Promise<string | undefined> {
  return credential && readSecret(context, credential);
}

async function readSecret({ cluster, settings: { namespace } }: Context, { name, key }: SecretKey): Promise<string> {
  const secret = await cluster.get(endpoints.secrets, { namespace, name });
  const value = own(secret?.data as Record<string, string> | undefined, key);
  if (value === undefined) throw new OptionsError(`there is no Secret ${namespace}/${name} with the key ${key}`);
  return Buffer.from(value, "base64").toString();
}
