import { includeExclude, isGlob } from "../base/glob.js";
import { splitApiVersion, splitResource } from "../base/object.js";
import type { ApiKind } from "./api-kind.js";

// Resources that two groups serve from the same storage, and the group that we keep.
const cohabitants = new Map([
  ["deployments.extensions", "deployments.apps"],
  ["daemonsets.extensions", "daemonsets.apps"],
  ["replicasets.extensions", "replicasets.apps"],
  ["networkpolicies.extensions", "networkpolicies.networking.k8s.io"],
  ["events.events.k8s.io", "events"],
]);

/** Finds kinds by the names that people and objects use for them. Where a name is shared, the first kind wins. */
export class KindIndex {
  private readonly kinds = new Map<string, ApiKind>();

  constructor(kinds: Iterable<ApiKind>) {
    for (const kind of kinds) if (!this.kinds.has(kind.resource)) this.kinds.set(kind.resource, kind);
  }

  get all(): ApiKind[] {
    return [...this.kinds.values()];
  }

  /** The kinds whose objects can be saved and made again, each once. */
  get storable(): ApiKind[] {
    return this.all.filter(
      ({ resource, verbs }) =>
        ["list", "get", "create", "delete"].every((verb) => verbs.includes(verb)) &&
        !this.kinds.has(cohabitants.get(resource) ?? ""),
    );
  }

  get(resource: string): ApiKind | undefined {
    return this.kinds.get(resource);
  }

  ofType({ apiVersion, kind }: { apiVersion: string; kind: string }): ApiKind | undefined {
    const { group } = splitApiVersion(apiVersion);
    for (const known of this.kinds.values()) {
      if (known.kind === kind && splitApiVersion(known.apiVersion).group === group) return known;
    }
    return undefined;
  }

  /** Resolves a name as kubectl does: `deploy`, `Deployment`, `deployments.apps`, `deployments.v1.apps`. */
  resolve(typed: string): ApiKind | undefined {
    const { plural: name, group: suffix } = splitResource(typed.toLowerCase());
    const candidates = this.all.filter(({ resource, versions }) => {
      const { group } = splitResource(resource);
      return (
        !suffix || suffix === group || versions.some((version) => suffix === (group ? `${version}.${group}` : version))
      );
    });
    const found =
      candidates.find(({ plural }) => plural === name) ?? candidates.find(({ aliases }) => aliases.includes(name));
    return found && (this.kinds.get(cohabitants.get(found.resource) ?? "") ?? found);
  }

  /** Globs, and names that resolve to nothing, stay as they are. */
  canonical(names: readonly string[] = []): string[] {
    return names.map((name) => (isGlob(name) ? name : (this.resolve(name)?.resource ?? name.toLowerCase())));
  }

  filter(included?: readonly string[], excluded?: readonly string[]): (resource: string) => boolean {
    return includeExclude(this.canonical(included), this.canonical(excluded));
  }
}
