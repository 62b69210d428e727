import { valuesAt } from "../../base/field-path.js";
import { qualifiedName } from "../../base/object.js";
import { parseQuantity } from "../../base/quantity.js";
import type { Claim, Volume } from "../../kube/builtin-kinds.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";
import { Fates } from "../plan/claim-fate.js";
import { type Plan, wantedOf } from "../plan/plan.js";
import { readable } from "../plan/readable.js";
import type { RestoreRun } from "../run.js";

/** A claim that names no volume binds to any free one that fits, even one that still holds another claim's data. */
export function guardDisks(run: RestoreRun, plan: Plan, liveVolumes: Volume[]): void {
  const claims = [...plan.steps.values()].filter(
    ({ source, slot }) => source.resource === "persistentvolumeclaims" && slot,
  );
  const formerHolders = new Map(
    [...readable<Claim>(run.source.items, "persistentvolumeclaims")].map((claim) => [claim.spec?.volumeName, claim]),
  );
  const isReserved = ({ metadata }: Volume): boolean =>
    plan.steps.get(`persistentvolumes ${metadata.name}`)?.action === "update";
  const exposed = liveVolumes.filter(
    (volume) =>
      !volume.spec.claimRef &&
      !isReserved(volume) &&
      (formerHolders.has(volume.metadata.name) || /^pvc-[0-9a-f-]{36}$/.test(volume.metadata.name)),
  );
  const fates = new Fates(run);
  for (const step of exposed.length > 0 ? claims.filter(({ action }) => action === "create") : []) {
    const claim = wantedOf(plan, step).object as Claim;
    const disk =
      claim.spec.volumeName || fates.ofClaim(step.source)?.way === "fill"
        ? undefined
        : exposed.find((volume) => fits(claim, volume));
    if (!disk) continue;
    const holder = formerHolders.get(disk.metadata.name);
    const message = `it is not created, because it could bind to the volume ${disk.metadata.name}, which holds the data of ${holder ? `the claim ${qualifiedName(holder.metadata)}` : "another claim"}`;
    Object.assign(step, { action: "refuse", reason: message });
    plan.problems.error({
      code: "volume-exposed",
      object: step.target,
      message,
      remedy: "Reserve that volume by setting its spec.claimRef, or delete it.",
    });
  }
}

function fits({ spec }: Claim, volume: Volume): boolean {
  const size = (quantity = "0"): number => parseQuantity(String(quantity)) ?? 0;
  const modes = valuesAt<string>(volume, "spec.accessModes[]");
  return (
    (spec.storageClassName ?? "") === (volume.spec.storageClassName ?? "") &&
    (spec.volumeMode ?? "Filesystem") === (volume.spec.volumeMode ?? "Filesystem") &&
    size(spec.resources?.requests?.storage) <= size(volume.spec.capacity?.storage) &&
    (spec.accessModes ?? []).every((mode) => modes.includes(mode)) &&
    matchesSelector(spec.selector as LabelSelector | undefined, volume.metadata.labels)
  );
}
