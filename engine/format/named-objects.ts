// Finds the objects that `includedObjects` names.
import { type ItemRef, qualifiedName } from "../base/object.js";
import { listSome, type Problem } from "../base/problem.js";
import { nearest } from "../base/validation.js";
import type { KindIndex } from "../kube/kind-index.js";
import { type ObjectName, parseObjectName } from "../spec/object-name.js";
import type { ItemSet } from "./item-set.js";
import { kindsIn } from "./saved-kinds.js";

export interface NameSearch {
  items: ItemSet;
  /** What the message says has none: "the backup". */
  holder: string;
  /** The cluster's, which decide what a name means where they have it. */
  kinds?: KindIndex;
  /** The run's other filters. */
  passes?: (ref: ItemRef) => boolean;
}

/** A name without a namespace matches in all of them. There is a problem for each name that matches nothing. */
export function findNamed(texts: string[], search: NameSearch): { refs: ItemRef[]; problems: Problem[] } {
  const { items, holder, kinds, passes = () => true } = search;
  const saved = kindsIn(items);
  const refs = new Set<ItemRef>();
  const problems: Problem[] = [];
  for (const text of texts) {
    const wanted = parseObjectName(text) as ObjectName;
    const resource = (kinds?.resolve(wanted.resource) ?? saved.resolve(wanted.resource))?.resource;
    const named = (resource ? items.refs(resource) : []).filter(
      ({ namespace, name }) => name === wanted.name && namespace === (wanted.namespace ?? namespace),
    );
    const taken = named.filter(passes);
    for (const ref of taken) refs.add(ref);
    if (taken.length > 0) continue;
    const complaint =
      named.length > 0
        ? { message: `the other filters leave out ${text}`, remedy: "Widen them, or take the name away." }
        : { message: `${holder} has no object ${text}`, remedy: suggestion(wanted, resource, items, saved) };
    problems.push({ code: "object-missing", ...complaint });
  }
  return { refs: [...refs], problems };
}

function suggestion(wanted: ObjectName, resource: string | undefined, items: ItemSet, saved: KindIndex): string {
  const spell = ({ namespace, name }: ItemRef, kind: string): string =>
    qualifiedName({ namespace, name: `${kind}/${name}` });
  const isThere = ({ namespace }: ItemRef): boolean => namespace === (wanted.namespace ?? namespace);
  const kindNames = saved.all.flatMap(({ plural, aliases }) => [plural, ...aliases]);
  const kind = resource ? wanted.resource : nearest(wanted.resource, kindNames);
  const ofKind = kind ? items.refs(resource ?? saved.resolve(kind)?.resource ?? "") : [];
  const names = (refs: ItemRef[]): string[] => refs.map(({ name }) => name);
  const nearName = nearest(wanted.name, names(ofKind));
  const alike = ofKind.filter(({ name }) => name === nearName);
  const near = alike.find(isThere) ?? alike[0];
  if (near && kind) return `Did you mean ${spell(near, kind)}?`;
  const namesake = items.refs().find((ref) => ref.name === wanted.name && isThere(ref));
  if (namesake) return `Did you mean ${spell(namesake, namesake.resource)}?`;
  const others = ofKind.filter(isThere).map((ref) => spell(ref, kind ?? ""));
  return others.length > 0 ? `It has ${listSome(others.sort())}.` : "It has none of that kind.";
}
