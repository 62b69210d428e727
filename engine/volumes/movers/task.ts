import type { Repository } from "../kopia/repositories.js";
import type { Part, SharedWork } from "../kopia/shared-script.js";
import type { JobPlan, Mount } from "./job.js";

export interface MoverTask extends Pick<
  JobPlan,
  "subject" | "script" | "mounts" | "placement" | "live" | "unconfined" | "bytes"
> {
  repository?: Repository;
  /** Asked until the mover has started. It rejects if there is no more point in waiting. */
  whileStarting?: () => Promise<void>;
  /** Its place in the queue for a slot, the lowest first. */
  rank?: number;
  share?: Share;
}

/** The same work, as a part of a Job that does others' too.  */
export interface Share extends Part {
  work: SharedWork;
  /** How many like it the run has, where that is known. */
  crowd?: number;
  /** At paths that no other task has. */
  mounts: Mount[];
  /** In place of the task's own, once that Job may have begun the work and left it. */
  scriptAfterwards?: string;
}

/** A larger volume gets a Job of its own, so that none waits long for another. */
export const sharedBytes = 64 << 20;
