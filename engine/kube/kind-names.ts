import { groupBy, remember } from "../base/collections.js";
import { type Fields, own, splitApiVersion, splitResource } from "../base/object.js";
import type { ApiKind } from "./api-kind.js";
import { isCustomResource } from "./builtin-kinds.js";
import type { KindIndex } from "./kind-index.js";

/** Field names that do not end in the name of their kind. */
const impliedKinds: Record<string, string> = {
  claimName: "persistentvolumeclaim",
  backendRef: "service",
  backendRefs: "service",
  parentRefs: "gateway",
  certificateRefs: "secret",
};
const commonKinds = /^(secret|configmap|serviceaccount|service|persistentvolumeclaim|resourceclaimtemplate|.*class)$/;

/** Resolves the ways in which the objects of one resource can name a kind. */
export interface KindNames {
  ofType(holder: Fields): ApiKind | undefined;
  /** `passwordSecretRef`, `configMapKeyRef`, `storageClassName`, `imagePullSecrets`. */
  ofKey(key: string): ApiKind | undefined;
}

const knownNames = new WeakMap<KindIndex, Map<string, KindNames>>();

export function kindNamesFor(kinds: KindIndex, resource: string): KindNames {
  if (!knownNames.has(kinds)) knownNames.set(kinds, new Map());
  return remember(knownNames.get(kinds) as Map<string, KindNames>, resource, () => {
    const groupOf = (kind: ApiKind): string => splitResource(kind.resource).group;
    const ownGroup = splitResource(resource).group;
    const byName = groupBy(kinds.all, ({ kind }) => kind.toLowerCase());
    const nearest = (name: string): ApiKind | undefined => {
      const candidates = byName.get(name) ?? [];
      const builtIn = candidates.find((kind) => !isCustomResource(kind.resource));
      return builtIn ?? candidates.find((kind) => groupOf(kind) === ownGroup) ?? candidates[0];
    };
    const bySuffix = (key: string): ApiKind | undefined => {
      const implied = own(impliedKinds, key);
      if (implied) return nearest(implied);
      const words = key.replace(/(KeyRef|KeySelector|Refs?|Reference|Name)$/, "").split(/(?=[A-Z])/);
      const nouns = words.map((_, index) =>
        words
          .slice(index)
          .join("")
          .toLowerCase()
          .replace(/(?<!s)s$/, ""),
      );
      const isMeant = (kind: ApiKind | undefined): boolean =>
        !!kind &&
        (commonKinds.test(kind.kind.toLowerCase()) || (isCustomResource(resource) && groupOf(kind) === ownGroup));
      return nouns.map(nearest).find(isMeant);
    };
    const keys = new Map<string, ApiKind | undefined>();
    return {
      ofKey: (key) => (keys.size > 10_000 ? bySuffix(key) : remember(keys, key, () => bySuffix(key))),
      ofType({ kind, apiVersion, apiGroup, group }) {
        const name = String(kind).toLowerCase();
        const stated = typeof apiVersion === "string" ? splitApiVersion(apiVersion).group : (apiGroup ?? group);
        return stated ? byName.get(name)?.find((each) => groupOf(each) === stated) : nearest(name);
      },
    };
  });
}
