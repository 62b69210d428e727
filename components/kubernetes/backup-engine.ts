import * as pulumi from "@pulumi/pulumi";
import { customResourceDefinitions } from "../../engine/server/api/crds.js";
import { moverConfigMap } from "../../engine/spec/movers.js";
import { engineNamespaceLabels } from "../../engine/volumes/engine-namespace.js";
import { checkArguments } from "../component/arguments.js";
import { Children } from "../component/children.js";
import { Component } from "../component/component.js";
import { createAccess } from "./access.js";
import { type BackupEngineArgs, backupEngineSchema } from "./backup-engine-args.js";
import { metadataOf, type EngineContext } from "./engine-context.js";
import { createLocations } from "./locations.js";
import { createMonitoring } from "./monitoring.js";
import { kubernetes } from "./sdk.js";
import type { apiextensions } from "./sdk-types.js";
import { createDeployment } from "./server-deployment.js";

/**
 * Runs `lifeboat server` in a cluster, for schedules, expiry, metrics and the `velero` command.
 * @example
 * const engine = new lifeboat.BackupEngine("backups", { store: { url: "s3://acme-backups/prod", credentials } }, { provider });
 */
export class BackupEngine extends Component {
  /** The `engineNamespace` for `Backup`, `Restore` and `Clone`, which then wait for the engine. */
  readonly namespace: pulumi.Output<string>;
  /** Whether the server can open its own backups, as restores and drills must. It cannot with only public keys. */
  readonly readsBackups: pulumi.Output<boolean>;

  constructor(name: string, args: BackupEngineArgs, options?: pulumi.ComponentResourceOptions) {
    super("BackupEngine", name, options);
    const spec = checkArguments(this.subject, backupEngineSchema, args);
    const children = new Children(this, name, spec.transform);
    const context = { children, spec, namespace: provideNamespace({ children, spec }) };

    const crds = spec.crds === "install" ? createCrds(context) : [];
    const needs = [...crds, ...createAccess(context), ...createLocations(context, crds), createMoverSettings(context)];
    const deployment = createDeployment(context, needs);
    createMonitoring(context, deployment);

    this.namespace = pulumi.all([context.namespace, deployment.urn]).apply(([namespace]) => namespace);
    this.readsBackups = pulumi.unsecret(
      spec.encryption.apply((keys) => !keys || Boolean(keys.passphrase ?? keys.identities?.length)),
    );
    this.registerOutputs({ namespace: this.namespace });
  }
}

function provideNamespace({ children, spec }: Omit<EngineContext, "namespace">): pulumi.Output<string> {
  if (!spec.createNamespace) return spec.namespace;
  const metadata = { name: spec.namespace, labels: engineNamespaceLabels };
  // Runs without a server use it too, and it holds the repositories' password.
  const created = children.add("namespace", kubernetes().core.v1.Namespace, { metadata }, { retainOnDelete: true });
  return created.metadata.name;
}

function createCrds({ children }: EngineContext): pulumi.Resource[] {
  return customResourceDefinitions().map(({ metadata: { name, labels }, spec }) => {
    const args = { metadata: { name, labels }, spec } as apiextensions.CustomResourceDefinitionArgs;
    return children.add("crd", kubernetes().apiextensions.v1.CustomResourceDefinition, args, { suffix: name });
  });
}

function createMoverSettings(context: EngineContext): pulumi.Resource {
  return context.children.add("movers", kubernetes().core.v1.ConfigMap, {
    metadata: metadataOf(context, moverConfigMap),
    data: { "movers.json": context.spec.movers.apply((settings) => JSON.stringify(settings ?? {})) },
  });
}
