import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseAllDocuments } from "yaml";
import { exactNumber } from "../../engine/base/json.js";
import { inVersion, versionOf } from "../../engine/kube/api-kind.js";
import { Cluster } from "../../engine/kube/cluster.js";
import { discover } from "../../engine/kube/discovery.js";

export const uniqueName = (stem) => `${stem}-${randomBytes(3).toString("hex")}`;

/** Asks until `probe` gives a truthy answer without throwing. */
export async function eventually(probe, what = String(probe), seconds = 90) {
  for (const deadline = Date.now() + seconds * 1000; ; await sleep(100)) {
    let failure;
    try {
      const answer = await probe();
      if (answer) return answer;
    } catch (error) {
      failure = error;
    }
    if (Date.now() > deadline) throw new Error(`never came true: ${what}`, { cause: failure });
  }
}

/** The objects in a YAML text of several documents, or in a list. */
export function objectsOf(source) {
  if (typeof source !== "string") return [source].flat();
  const reviver = (_, value) => (typeof value === "bigint" ? exactNumber(String(value)) : value);
  return parseAllDocuments(source, { intAsBigInt: true }).map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS({ reviver });
  });
}

/** An administrator's handle on a lab cluster. Resources go by any name that kubectl takes. */
export async function connect(kubeconfig = process.env.KUBECONFIG) {
  if (!kubeconfig) throw new Error("these tests need the lab: run them with `npm test` or `npm run test:node`");
  const cluster = await Cluster.connect({ kubeconfig });
  let { kinds } = await discover(cluster);
  const lookUp = async (find, what) =>
    find() ?? eventually(async () => (({ kinds } = await discover(cluster)), find()), `${what} is served`);
  const kindOf = (resource) => lookUp(() => kinds.resolve(resource), resource);

  const kube = {
    cluster,
    kubeconfig,
    /** Creates the objects in order; namespaced ones in `namespace` unless they name their own. */
    async create(namespace, source, options = {}) {
      const created = [];
      for (const object of objectsOf(source)) {
        const kind = inVersion(await lookUp(() => kinds.ofType(object), object.kind), versionOf(object));
        const sent = { ...object, metadata: { ...(kind.namespaced && { namespace }), ...object.metadata } };
        created.push(
          await (options.apply
            ? kube.apply(kind, sent, options.apply)
            : cluster.create(kind, sent, { fieldManager: options.manager ?? "test" })),
        );
        if (object.kind === "CustomResourceDefinition") {
          await eventually(async () =>
            (await kube.get("crd", undefined, object.metadata.name)).status.conditions?.some(
              ({ type, status }) => type === "Established" && status === "True",
            ),
          );
        }
      }
      return created;
    },
    apply(kind, object, fieldManager) {
      const { namespace, name } = object.metadata;
      const path = `${kind.apiVersion.includes("/") ? "/apis" : "/api"}/${kind.apiVersion}${namespace ? `/namespaces/${namespace}` : ""}/${kind.plural}/${name}`;
      return cluster.api.json({
        method: "PATCH",
        path,
        body: object,
        query: { fieldManager },
        headers: { "content-type": "application/apply-patch+yaml" },
      });
    },
    /** Makes a namespace of a new name, ready for pods, with these objects in it. */
    async namespace(stem, source = [], labels = undefined) {
      const name = uniqueName(stem);
      await kube.create(undefined, { apiVersion: "v1", kind: "Namespace", metadata: { name, labels } });
      // Two controllers make these, in either order, and tests count both.
      await eventually(() => kube.get("sa", name, "default"));
      await eventually(() => kube.get("cm", name, "kube-root-ca.crt"));
      await kube.create(name, typeof source === "function" ? source(name) : source);
      return name;
    },
    get: async (resource, namespace, name) => cluster.get(await kindOf(resource), { namespace, name }),
    list: async (resource, namespace, labelSelector) =>
      cluster.list(await kindOf(resource), { namespace, labelSelector }),
    names: async (resource, namespace, labelSelector) =>
      (await kube.list(resource, namespace, labelSelector)).map(({ metadata }) => metadata.name),
    patch: async (resource, namespace, name, patch, subresource) =>
      cluster.patch(await kindOf(resource), { namespace, name }, patch, { subresource, fieldManager: "test" }),
    /** Deletes an object, and unless `wait` is false waits until it is gone. */
    async delete(resource, namespace, name, wait = true) {
      const kind = await kindOf(resource);
      await cluster.delete(kind, { namespace, name });
      if (wait)
        await eventually(async () => !(await cluster.get(kind, { namespace, name })), `${resource} ${name} is gone`);
    },
    close: () => cluster.api.transport.close(),
  };
  return kube;
}
