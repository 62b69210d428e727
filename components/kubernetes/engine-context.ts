import type * as pulumi from "@pulumi/pulumi";
import { marks } from "../../engine/format/marks.js";
import type { Children } from "../component/children.js";
import type { BackupEngineChildren, BackupEngineSpec } from "./backup-engine-args.js";

/** What the parts of an engine are made from. */
export interface EngineContext {
  children: Children<BackupEngineChildren>;
  spec: BackupEngineSpec;
  /** Whatever uses this waits for the namespace to exist. */
  namespace: pulumi.Output<string>;
}

export const engineLabels = { [marks.engine]: "true", "app.kubernetes.io/name": "lifeboat" };
/** For what holds keys, and for the server, which cannot run without them. */
export const unsavedLabels = { ...engineLabels, [marks.excludeFromBackup]: "true" };
/** Tells the server's pods from the movers. */
export const serverSelector = { "app.kubernetes.io/name": "lifeboat", "app.kubernetes.io/component": "server" };

export interface Metadata {
  name: string;
  namespace: pulumi.Output<string>;
  labels: Record<string, string>;
}

export function metadataOf(
  { namespace }: EngineContext,
  name: string,
  labels: Record<string, string> = engineLabels,
): Metadata {
  return { name, namespace, labels };
}
