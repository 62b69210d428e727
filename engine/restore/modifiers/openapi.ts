import { remember } from "../../base/collections.js";
import { type KubeObject, own, splitApiVersion } from "../../base/object.js";
import { groupPath } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { PatchSchema } from "./strategic.js";

interface Schema {
  $ref?: string;
  allOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
  "x-kubernetes-group-version-kind"?: { group: string; version: string; kind: string }[];
  "x-kubernetes-patch-strategy"?: string;
  "x-kubernetes-patch-merge-key"?: string;
}

type Schemas = Record<string, Schema>;

/** Learns from the target's own OpenAPI which lists merge by which key. */
export function patchSchemas(cluster: Cluster): (object: KubeObject) => Promise<PatchSchema> {
  const documents = new Map<string, Promise<{ components: { schemas: Schemas } }>>();
  return async ({ apiVersion, kind }) => {
    const { group } = splitApiVersion(apiVersion);
    const refusal = new Error("strategic patches work only on built-in kinds; use mergePatches or patches");
    if (group.includes(".") && !group.endsWith(".k8s.io")) throw refusal;
    const { schemas } = (
      await remember(documents, apiVersion, () => cluster.api.json({ path: `/openapi/v3${groupPath(apiVersion)}` }))
    ).components;
    const root = Object.values(schemas).find((schema) =>
      schema["x-kubernetes-group-version-kind"]?.some((type) => type.kind === kind && type.group === group),
    );
    if (!root) throw refusal;
    return describe(root, schemas);
  };
}

function describe(schema: Schema, schemas: Schemas): PatchSchema {
  return {
    merges: schema["x-kubernetes-patch-strategy"]?.includes("merge"),
    mergeKey: schema["x-kubernetes-patch-merge-key"],
    field(name) {
      const holder = resolve(schema.items ?? schema, schemas);
      return describe(own(holder.properties, name) ?? holder.additionalProperties ?? {}, schemas);
    },
  };
}

function resolve(schema: Schema, schemas: Schemas): Schema {
  const reference = schema.$ref ?? schema.allOf?.[0]?.$ref;
  return reference ? (schemas[reference.split("/").at(-1) ?? ""] ?? {}) : schema;
}
