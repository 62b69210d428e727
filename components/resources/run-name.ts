/** Pulumi allows nearly anything in a resource's name, and Kubernetes little. */
export function asRunName(resourceName: string): string {
  const words = resourceName
    .toLowerCase()
    .slice(0, 150)
    .split(/[^a-z0-9.]+|\.{2,}/);
  return (
    words
      .map((word) => word.replace(/^\.|\.$/g, ""))
      .filter(Boolean)
      .join("-") || "lifeboat"
  );
}
