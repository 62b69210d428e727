import * as pulumi from "@pulumi/pulumi";
import { credentialsFileOf, defaultLocationName, locationSpecOf } from "../../engine/server/api/location-spec.js";
import { apiVersion, kinds } from "../../engine/server/api/resources.js";
import { metadataOf, type EngineContext, unsavedLabels } from "./engine-context.js";
import { kubernetes } from "./sdk.js";

/** Creates the storage locations with their credentials, and a snapshot location if `ebs` is set. */
export function createLocations(context: EngineContext, crds: pulumi.Resource[]): pulumi.Resource[] {
  const { children, spec } = context;
  const { apiextensions, core } = kubernetes();
  const stores = { [defaultLocationName]: spec.store, ...spec.copyStores, ...spec.readStores };
  const locations = Object.entries(stores).map(([name, given]) => {
    const isDefault = name === defaultLocationName;
    const credential = { name: isDefault ? "lifeboat-store" : `lifeboat-store-${name}`, key: "cloud" };
    const named = (child: string): { suffix?: string } => (isDefault ? {} : { suffix: `${child}-${name}` });
    // Made even when it is empty, since a preview may not know whether the store has credentials.
    const secret = children.add(
      "storeCredentials",
      core.v1.Secret,
      {
        metadata: metadataOf(context, credential.name, unsavedLabels),
        stringData: { [credential.key]: pulumi.secret(given.apply(credentialsFileOf)) },
      },
      named("store-credentials"),
    );
    const locationSpec = pulumi.all([given, spec.readOnly]).apply(([store, readOnly]) => ({
      ...locationSpecOf(store),
      default: isDefault,
      ...((store.credentials ?? store.roleArn) && { credential }),
      accessMode: readOnly || spec.readStores?.[name] ? "ReadOnly" : "ReadWrite",
    }));
    const args = { apiVersion, metadata: metadataOf(context, name), kind: kinds.locations.kind, spec: locationSpec };
    return children.add("location", apiextensions.CustomResource, args, {
      ...named("location"),
      dependsOn: [...crds, secret],
    });
  });
  const common = { apiVersion, metadata: metadataOf(context, defaultLocationName) };
  if (!spec.ebs) return locations;

  const config = spec.ebs.apply((ebs) => (ebs?.region ? { region: ebs.region } : {}));
  const snapshotArgs = { ...common, kind: kinds.snapshotLocations.kind, spec: { provider: "aws", config } };
  return [
    ...locations,
    children.add("snapshotLocation", apiextensions.CustomResource, snapshotArgs, { dependsOn: crds }),
  ];
}
