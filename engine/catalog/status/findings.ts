import { milliseconds, spanOf } from "../../base/duration.js";
import type { Journal } from "../../base/journal.js";
import { listSome } from "../../base/problem.js";
import type { NamespaceStatus } from "./assess.js";

/** Says what to fix in one namespace, each with the command that does it. Only `maxAge` makes anything an error. */
export function reportOn(status: NamespaceStatus, maxAge: string | undefined, journal: Journal): void {
  const { namespace, backup, unsavedClaims, snapshotOnlyClaims, liveClaims, lastDrill } = status;
  if (status.exempt) return;
  const object = { resource: "namespaces", name: namespace };
  const backUp = `lifeboat backup create --include-namespaces ${namespace}`;
  if (!backup) {
    const lead = status.days.includes("flawed") ? "its backups are partial or damaged" : "it is in no backup";
    const problem = {
      code: "namespace-uncovered",
      object,
      message: `${lead}, so it would be lost`,
      remedy: `\`${backUp}\``,
    };
    journal[maxAge ? "error" : "warn"](problem);
  } else if (maxAge && backup.ageSeconds * 1000 > milliseconds(maxAge)) {
    const message = `its newest good backup, ${backup.name}, is ${spanOf(backup.ageSeconds * 1000)} old`;
    journal.error({ code: "backup-stale", object, message, remedy: `\`${backUp}\`` });
  }
  const ofClaims = (claims: string[], code: string, message: string, remedy: string): void => {
    if (backup && claims.length > 0) journal.warn({ code, object, message: `${message}: ${listSome(claims)}`, remedy });
  };
  ofClaims(
    unsavedClaims,
    "volume-unsaved",
    "its backup lacks the data of these claims",
    `\`lifeboat doctor --include-namespaces ${namespace}\` says what a new one would hold.`,
  );
  ofClaims(
    snapshotOnlyClaims,
    "volume-not-moved",
    "the data of these claims would go with the cluster's storage",
    `\`${backUp} --snapshot-move-data\``,
  );
  ofClaims(
    liveClaims,
    "volume-copied-live",
    "these claims changed while they were copied",
    `For a database: \`${backUp} --hook-presets postgres\`, or its like.`,
  );
  if (lastDrill?.passed === false) {
    const message = `its last drill, of backup ${lastDrill.backupName}, failed`;
    journal.warn({
      code: "drill-failed",
      object,
      message,
      remedy: `\`lifeboat backup verify ${lastDrill.backupName} --drill\``,
    });
  }
}
