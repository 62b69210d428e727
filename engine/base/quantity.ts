const exponents: Record<string, number> = { n: -3, u: -2, m: -1, "": 0, k: 1, K: 1, M: 2, G: 3, T: 4, P: 5, E: 6 };

/** The value of a Kubernetes quantity such as `10Gi`, `500m` or `1e9`. Undefined if it is malformed or negative. */
export function parseQuantity(text: string): number | undefined {
  const [, digits, suffix = ""] = /^\+?(\d+(?:\.\d*)?|\.\d+)([KMGTPE]i|[numkMGTPE]|[eE][-+]?\d+)?$/.exec(text) ?? [];
  if (digits === undefined) return undefined;
  if (/^[eE]./.test(suffix) && suffix !== "Ei") return Number(digits + suffix);
  const power = exponents[suffix.slice(0, 1)] ?? 0;
  return suffix.endsWith("i") ? Number(digits) * 1024 ** power : Number(`${digits}e${power * 3}`);
}

/** `1.5 GiB`. */
export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}
