/** Whether labels match a `--selector` that the command applies by itself. */
export async function labelMatcher(selector = ""): Promise<(holder: { labels: Record<string, string> }) => boolean> {
  const [{ matchesSelector, selectorSchema }, { parseOptions }] = await Promise.all([
    import("../../spec/selector.js"),
    import("../../base/validation.js"),
  ]);
  const parsed = parseOptions(selectorSchema, selector);
  return ({ labels }) => matchesSelector(parsed, labels);
}
