import { Journal, type RunControl } from "../base/journal.js";
import { type Fields, type ItemRef, type KubeObject, removeMarks } from "../base/object.js";
import { LifeboatError, listSome, OptionsError } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { withItemSet } from "../format/item-set.js";
import { marks } from "../format/marks.js";
import { findNamed } from "../format/named-objects.js";
import { withoutAssigned } from "../restore/actions/assigned.js";
import { readSaved, stripServerFields } from "../restore/plan/saved-object.js";
import { type ShowOptions, showSchema } from "../spec/catalog.js";
import { useStore } from "../store/open.js";

// Not base64, so that applying it can never overwrite a real value.
const hidden = "(hidden)";

/** One saved object, without what its cluster assigned to it, so that `kubectl apply` takes it. */
export function showObject(options: ShowOptions, { signal, onProgress }: RunControl = {}): Promise<KubeObject> {
  const spec = parseOptions(showSchema, options);
  const journal = new Journal(onProgress);
  return useStore(spec.store, { signal }, (store) =>
    withItemSet(async (items) => {
      const backup = await requireBackup(store, spec.name, spec.trustedSigners);
      await backup.readItems(items, journal, spec.encryption);
      const { refs, problems } = findNamed([spec.object], { items, holder: `backup ${spec.name}` });
      if (problems[0]) throw new LifeboatError(problems[0]);
      if (refs.length > 1) {
        const namespaces = listSome(refs.map(({ namespace }) => namespace ?? "").sort());
        throw new OptionsError(
          `${spec.object} is in several namespaces: ${namespaces}`,
          `Name one, as in ${refs[0]?.namespace}/${spec.object}.`,
        );
      }
      const ref = refs[0] as ItemRef;
      const object = stripServerFields(withoutAssigned(ref, readSaved(items, ref, { served: [] }).object), true);
      // kubectl writes its own, and a Secret's repeats the values.
      removeMarks(object.metadata, marks.lastApplied);
      if (ref.resource !== "secrets" || spec.showSecrets) return object;
      journal.note("a Secret's values are given only with showSecrets (--show-secrets)");
      return withoutValues(object);
    }),
  );
}

/** Other tools keep a copy of the data in an annotation too. */
function withoutValues(secret: KubeObject): KubeObject {
  const values = Object.values((secret.data ?? {}) as Record<string, string>).filter(Boolean);
  const forms = values.flatMap((value) => [value, Buffer.from(value, "base64").toString()]);
  const annotations = secret.metadata.annotations ?? {};
  for (const [key, text] of Object.entries(annotations))
    if (/^\s*[{[]/.test(text) || text.length > 100 || forms.some((form) => text.includes(form)))
      annotations[key] = hidden;
  for (const fields of [secret.data, secret.stringData] as (Fields | undefined)[])
    for (const key of Object.keys(fields ?? {})) (fields as Fields)[key] = hidden;
  return secret;
}
