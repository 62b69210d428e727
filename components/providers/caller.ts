import { AsyncLocalStorage } from "node:async_hooks";

/** What Pulumi tells a plugin about one call, and lets it do. A dynamic provider has none of this. */
export interface Caller {
  isPreview: boolean;
  /** Adds a line to the resource's diagnostics. */
  say(line: string): void;
  /** Replaces the resource's status line. */
  showStatus(line: string): void;
  /** The signal that cancels a run. From here on the call is waited for, since the run has to clean up. */
  beginRun(): AbortSignal;
}

export const caller = new AsyncLocalStorage<Caller>();
