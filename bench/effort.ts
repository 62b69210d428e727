/** How much a run of the benchmark does. */
export interface Effort {
  /** Of what takes seconds, and of what takes half a minute. */
  rounds: { short: number; long: number };
  largeSecrets: number;
  /** The largest volumes, and further cases of what is measured once anyway. */
  withSlowRows: boolean;
}

export const fullEffort: Effort = { rounds: { short: 5, long: 3 }, largeSecrets: 1000, withSlowRows: true };
export const quickEffort: Effort = { rounds: { short: 3, long: 1 }, largeSecrets: 200, withSlowRows: false };
