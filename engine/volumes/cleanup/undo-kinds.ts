import { volumeMethods } from "../methods/index.js";
import { jobUndo, podUndo } from "../movers/disposal.js";
import { claimUndo, provisionalClaimUndo, volumeUndo } from "./staging-disposal.js";
import { hookLockUndo, thawUndo } from "./thaw.js";
import type { Undo, UndoKind, UndoScope } from "./undo.js";

/** Applications first; then each thing before what it uses. */
const undoKinds: UndoKind[] = [
  thawUndo,
  hookLockUndo,
  jobUndo,
  podUndo,
  provisionalClaimUndo,
  claimUndo,
  volumeUndo,
  ...volumeMethods.flatMap((method) => method.undoKinds),
];

/** The entries of one group can be undone at once. */
export function inUndoOrder(pending: Undo[]): Undo[][] {
  return undoKinds.map(({ type }) => pending.filter((undo) => undo.type === type));
}

export function canUndo(undo: Undo): boolean {
  return undoKinds.some(({ type }) => type === undo.type);
}

/** Such an entry may stand for saved data. */
export function isOfAMethod(undo: Undo): boolean {
  return volumeMethods.some((method) => method.undoKinds.some(({ type }) => type === undo.type));
}

export function performUndo(undo: Undo, scope: UndoScope): Promise<void> {
  return kindOf(undo).perform(undo, scope);
}

export function describeUndo(undo: Undo): string {
  return kindOf(undo).describe(undo);
}

function kindOf({ type }: Undo): UndoKind {
  const kind = undoKinds.find((each) => each.type === type);
  if (kind) return kind;
  throw new Error(`nothing undoes an entry of the type ${type}`);
}
