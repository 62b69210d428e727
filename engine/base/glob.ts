import picomatch from "picomatch";

export function isGlob(pattern: string): boolean {
  return /[*?[]/.test(pattern);
}

/** Tests names against patterns with `*`, `?` and `[abc]`. */
export function globMatcher(patterns: readonly string[]): (name: string) => boolean {
  const literals = new Set(patterns.filter((pattern) => !isGlob(pattern)));
  const matchesGlob = picomatch(patterns.filter(isGlob), { dot: true, literalBrackets: false });
  return (name) => literals.has(name) || matchesGlob(name);
}

export function includesEverything(patterns: readonly string[] = []): boolean {
  return patterns.length === 0 || patterns.includes("*");
}

/** No includes means everything, and excludes win. */
export function includeExclude(
  included: readonly string[] = [],
  excluded: readonly string[] = [],
): (name: string) => boolean {
  const includes = includesEverything(included) ? (): boolean => true : globMatcher(included);
  const excludes = globMatcher(excluded);
  return (name) => includes(name) && !excludes(name);
}
