import { createHash } from "node:crypto";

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

/** Two stacks must not share a clone, and one stack must find its own again after a run that was killed. */
export function defaultCloneName(project: string, stack: string, parent: string, resourceName: string): string {
  const identity = JSON.stringify([project, stack, parent, resourceName]);
  return `${asRunName(resourceName)}-${createHash("sha256").update(identity).digest("hex").slice(0, 8)}`;
}
