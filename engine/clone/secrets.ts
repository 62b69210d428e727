import { globMatcher, isGlob } from "../base/glob.js";
import type { Journal } from "../base/journal.js";
import { own, qualifiedName, removeMarks } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import type { ItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { actionFor } from "../restore/actions/action.js";
import { isHelmRelease } from "../restore/mapping/helm.js";
import type { Step } from "../restore/plan/plan.js";
import type { CloneSpec } from "../spec/clone.js";
import type { RestoreItemAction } from "../spec/plugin.js";

type SecretOptions = Pick<CloneSpec, "excludeSecrets" | "replaceSecrets">;

/** A mistyped name would hand the real Secret to the copy. */
export function checkSecretNames({ excludeSecrets, replaceSecrets = {} }: SecretOptions, items: ItemSet): void {
  const names = items.refs("secrets").flatMap((ref) => [ref.name, qualifiedName(ref)]);
  const exact = [
    ...Object.keys(replaceSecrets),
    ...(Array.isArray(excludeSecrets) ? excludeSecrets : []).filter((name) => !isGlob(name)),
  ];
  const unknown = exact.find((name) => !names.includes(name));
  if (unknown)
    throw new OptionsError(
      `the source has no Secret ${unknown} to replace or exclude`,
      "Use its name, or namespace/name, in the source.",
    );
}

export function secretsAction({ excludeSecrets = false, replaceSecrets = {} }: SecretOptions): RestoreItemAction {
  const isExcluded = Array.isArray(excludeSecrets) ? globMatcher(excludeSecrets) : (): boolean => excludeSecrets;
  const withholdsAny =
    Object.keys(replaceSecrets).length > 0 ||
    (Array.isArray(excludeSecrets) ? excludeSecrets.length > 0 : excludeSecrets);
  return actionFor("secrets", {
    execute(item, { ref }) {
      const replacement = own(replaceSecrets, qualifiedName(ref)) ?? own(replaceSecrets, ref.name);
      if (replacement) {
        item.data = Object.fromEntries(
          Object.entries(replacement).map(([key, value]) => [key, Buffer.from(value).toString("base64")]),
        );
        // These hold the old values too.
        removeMarks(item.metadata, marks.lastApplied, "kapp.k14s.io/original*", "objectset.rio.cattle.io/applied");
        return { note: "its contents are replaced" };
      }
      if (isExcluded(ref.name) || isExcluded(qualifiedName(ref))) return { skip: "excludeSecrets names it" };
      return withholdsAny && isHelmRelease(item, "secrets")
        ? { skip: "a Helm release holds a copy of its chart's Secrets" }
        : undefined;
    },
  });
}

/** For a copy without a fence. It is no warning, since many copies are meant to be so. */
export function noteCopiedSecrets({ replaceSecrets }: SecretOptions, written: Step[], journal: Journal): void {
  const isReplaced = ({ source }: Step): boolean =>
    [qualifiedName(source), source.name].some((name) => own(replaceSecrets, name));
  const count = written.filter((step) => step.source.resource === "secrets" && !isReplaced(step)).length;
  if (count === 0) return;
  journal.note(
    `the copy gets ${count} of the source's Secrets and an open network, so its pods can do whatever the source's can, such as mail customers or write to its database; isolate (--isolate) fences them in`,
  );
}
