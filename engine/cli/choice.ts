// What the commands that act on several things by name have in common.
import { listSome, OptionsError } from "../base/problem.js";
import { confirm } from "./confirm.js";

export interface Choice {
  all?: boolean;
  selector?: string;
}

export function checkChoice(names: string[], { all, selector }: Choice): void {
  if ([names.length > 0, all, selector].filter(Boolean).length !== 1)
    throw new OptionsError("give either names, --selector or --all");
}

export function confirmDeletion(names: string[], signal?: AbortSignal): Promise<void> {
  return confirm(`Delete ${listSome(names)} for good?`, "nothing was deleted", signal);
}
