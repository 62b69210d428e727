import * as pulumi from "@pulumi/pulumi";
import { formatCredentialsFile } from "../../engine/server/api/credentials-file.js";
import { defaultLocationName, locationSpecOf } from "../../engine/server/api/location-spec.js";
import { apiVersion, kinds } from "../../engine/server/api/resources.js";
import { metadataOf, type EngineContext, unsavedLabels } from "./engine-context.js";
import { kubernetes } from "./sdk.js";

const credential = { name: "lifeboat-store", key: "cloud" };

/** Creates the storage location with its credentials, and a snapshot location if `ebs` is set. */
export function createLocations(context: EngineContext, crds: pulumi.Resource[]): pulumi.Resource[] {
  const { children, spec } = context;
  const { apiextensions, core } = kubernetes();
  // Made even when it is empty, since a preview may not know whether the store has credentials.
  const secret = children.add("storeCredentials", core.v1.Secret, {
    metadata: metadataOf(context, credential.name, unsavedLabels),
    stringData: { [credential.key]: pulumi.secret(spec.store.apply(formatCredentialsFile)) },
  });
  const locationSpec = pulumi.all([spec.store, spec.readOnly]).apply(([store, readOnly]) => ({
    ...locationSpecOf(store),
    ...((store.credentials ?? store.roleArn) && { credential }),
    accessMode: readOnly ? "ReadOnly" : "ReadWrite",
  }));
  const common = { apiVersion, metadata: metadataOf(context, defaultLocationName) };
  const locationArgs = { ...common, kind: kinds.locations.kind, spec: locationSpec };
  const location = children.add("location", apiextensions.CustomResource, locationArgs, {
    dependsOn: [...crds, secret],
  });
  if (!spec.ebs) return [location];

  const config = spec.ebs.apply((ebs) => (ebs?.region ? { region: ebs.region } : {}));
  const snapshotArgs = { ...common, kind: kinds.snapshotLocations.kind, spec: { provider: "aws", config } };
  return [location, children.add("snapshotLocation", apiextensions.CustomResource, snapshotArgs, { dependsOn: crds })];
}
