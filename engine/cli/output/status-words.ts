// How the table and the page word a namespace's status.
import { spanOf } from "../../base/duration.js";
import type { NamespaceStatus } from "../../catalog/status/assess.js";
import type { StatusResult } from "../../catalog/status/index.js";

export interface Wording {
  text: string;
  tone: "good" | "warn" | "bad" | "quiet";
}

export function headline({ namespaces }: StatusResult): string {
  const expected = namespaces.filter(({ exempt }) => !exempt);
  const lost = expected.filter(({ backup }) => !backup).length;
  const withoutData = expected.filter(
    ({ backup, dataOutlivesStorage }) => backup && dataOutlivesStorage === false,
  ).length;
  if (expected.length === 0) return "There is no namespace to lose";
  const of = `of ${expected.length} ${expected.length === 1 ? "namespace" : "namespaces"}`;
  if (lost > 0)
    return `${lost} ${of} would be lost${withoutData > 0 ? `, and ${withoutData} more could lose volume data` : ""}`;
  return withoutData > 0 ? `${withoutData} ${of} could lose volume data` : "Every namespace would come back";
}

/** The worst first. */
export function byUrgency(namespaces: NamespaceStatus[]): NamespaceStatus[] {
  const rank = ({ exempt, backup, unsavedClaims, dataOutlivesStorage }: NamespaceStatus): number =>
    [
      !exempt && !backup,
      !exempt && unsavedClaims.length > 0,
      !exempt && dataOutlivesStorage === false,
      !exempt,
      true,
    ].indexOf(true);
  return namespaces.toSorted((a, b) => rank(a) - rank(b) || a.namespace.localeCompare(b.namespace));
}

export function ageWords({ backup, exempt }: NamespaceStatus): Wording {
  if (backup) return { text: `${spanOf(backup.ageSeconds * 1000)} ago`, tone: "good" };
  return exempt ? { text: "not needed", tone: "quiet" } : { text: "none", tone: "bad" };
}

export function dataWords(status: NamespaceStatus): Wording {
  const { dataOutlivesStorage, unsavedClaims, snapshotOnlyClaims, liveClaims, exempt } = status;
  if (dataOutlivesStorage === undefined) return { text: "no claims", tone: "quiet" };
  const counts = Object.entries({
    "not saved": unsavedClaims,
    "only as snapshots": snapshotOnlyClaims,
    "copied live": liveClaims,
  });
  const flaws = counts.flatMap(([words, claims]) => (claims.length > 0 ? `${claims.length} ${words}` : []));
  if (flaws.length === 0) return { text: "in the store", tone: "good" };
  return { text: flaws.join(", "), tone: exempt ? "quiet" : unsavedClaims.length > 0 ? "bad" : "warn" };
}

export function drillWords({ lastDrill }: NamespaceStatus, at: string): Wording {
  if (!lastDrill) return { text: "never", tone: "quiet" };
  const ago = `${spanOf(Date.parse(at) - Date.parse(lastDrill.at))} ago`;
  const ready = lastDrill.readySeconds === undefined ? "" : `, ready in ${spanOf(lastDrill.readySeconds * 1000)}`;
  return lastDrill.passed ? { text: `passed ${ago}${ready}`, tone: "good" } : { text: `Failed ${ago}`, tone: "bad" };
}
