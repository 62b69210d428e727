export interface VersionFacts {
  /** The backup's versions of the object, its preferred one first. */
  saved: string[];
  /** The target's, its preferred one first. */
  served: string[];
  /** The user's, the best first. */
  priority?: string[];
  /** The version that needs no conversion webhook, if others do. */
  webhookFree?: string;
}

/** Falls back on the backup's preferred version, even if it is not served: a modifier may yet convert the object. */
export function chooseVersion({ saved, served, priority = [], webhookFree }: VersionFacts): string | undefined {
  const candidates = [...priority, webhookFree, served[0], saved[0], ...[...served].sort(byKubernetesPriority)];
  return candidates.find((version) => version && saved.includes(version) && served.includes(version)) ?? saved[0];
}

/** v2, v1, v2beta1, v1beta2, v1alpha1, then others by name. */
function byKubernetesPriority(a: string, b: string): number {
  const score = (version: string): number => {
    const [, major, level, minor = "0"] = /^v(\d+)(?:(alpha|beta)(\d+))?$/.exec(version) ?? [];
    return major
      ? { alpha: 1e12, beta: 2e12, stable: 3e12 }[(level ?? "stable") as "stable"] + Number(major) * 1e6 + Number(minor)
      : 0;
  };
  return score(b) - score(a) || a.localeCompare(b);
}
