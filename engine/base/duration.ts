const unitMs = { ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const term = /(\d+\.?\d*|\.\d+)(ns|us|µs|ms|s|m|h|d|w)/g;

/** Milliseconds in a Go duration such as `1h30m`, with `d` for days and `w` for weeks. Undefined if malformed or negative. */
export function parseDuration(text: string): number | undefined {
  if (text === "0") return 0;
  if (text === "" || text.length > 64 || text.replace(term, "") !== "") return undefined;
  let total = 0;
  for (const [, amount, unit] of text.matchAll(term)) total += Number(amount) * unitMs[unit as keyof typeof unitMs];
  // Go's durations end at 292 years.
  return total < 9.2e12 ? total : undefined;
}

/** As Go prints it: `720h0m0s`. */
export function formatDuration(ms: number): string {
  const hours = Math.floor(ms / unitMs.h);
  const minutes = Math.floor((ms % unitMs.h) / unitMs.m);
  const seconds = `${Math.round(ms % unitMs.m) / 1000}s`;
  if (hours > 0) return `${hours}h${minutes}m${seconds}`;
  return minutes > 0 ? `${minutes}m${seconds}` : seconds;
}

/** The same duration as people write it: `30d` for `720h0m0s`. */
export function shortDuration(duration: string): string {
  let rest = parseDuration(duration);
  if (!rest || rest % 1000 !== 0) return duration;
  const terms: string[] = [];
  for (const unit of ["d", "h", "m", "s"] as const) {
    if (rest >= unitMs[unit]) terms.push(`${Math.floor(rest / unitMs[unit])}${unit}`);
    rest %= unitMs[unit];
  }
  return terms.join("");
}

/** Milliseconds in a duration that is known to be well-formed. */
export function milliseconds(duration: string): number {
  return parseDuration(duration) ?? 0;
}

/** Roughly, for people: `3d`, `5h`, `12m`. */
export function spanOf(ms: number): string {
  const unit = (["d", "h", "m"] as const).find((each) => Math.abs(ms) >= unitMs[each] * 2) ?? "s";
  return `${Math.round(Math.abs(ms) / unitMs[unit])}${unit}`;
}
