import { childPath } from "./field-path.js";
import { isFields, own } from "./object.js";
import { parseQuantity } from "./quantity.js";

/** A field that one value has, and another lacks or has otherwise. */
export interface Difference {
  path: string;
  isLost: boolean;
}

/** What `have` lacks of `want`, by path and never by value. What it has on top does not count, in lists neither. */
export function shortfall(have: unknown, want: unknown, path = ""): Difference[] {
  if (have === want || want == null) return [];
  if (isFields(want)) {
    const fields = isFields(have) ? have : {};
    return Object.keys(want).flatMap((key) =>
      own(fields, key) === want[key] ? [] : shortfall(own(fields, key), want[key], childPath(path, key)),
    );
  }
  if (Array.isArray(want)) return shortfallInList(Array.isArray(have) ? have : [], want, path);
  return isSameAmount(have, want) ? [] : [{ path, isLost: have == null }];
}

function shortfallInList(have: unknown[], want: unknown[], path: string): Difference[] {
  return want.flatMap((element, index) => {
    const fits = (other: unknown): boolean => other !== undefined && shortfall(other, element).length === 0;
    if (fits(have[index]) || have.some(fits)) return [];
    const name = isFields(element) ? element.name : undefined;
    const namesake = name === undefined ? have[index] : have.find((other) => isFields(other) && other.name === name);
    return namesake === undefined
      ? [{ path: childPath(path, index), isLost: true }]
      : shortfall(namesake, element, childPath(path, index));
  });
}

/** The API server stores the quantity `1024Mi` as `1Gi`, and the number 2 as `"2"`. */
function isSameAmount(have: unknown, want: unknown): boolean {
  if (typeof have !== "string" || (typeof want !== "number" && typeof want !== "string")) return false;
  const amount = parseQuantity(have);
  return amount !== undefined && amount === parseQuantity(String(want));
}
