// A small volume's mover is mostly its pod's start and end. So tasks that have to queue for a slot go in one Job.
import { remember } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import type { Repository } from "../kopia/repositories.js";
import { partsIn, sharedScript } from "../kopia/shared-script.js";
import { moverUnavailable } from "../run.js";
import type { MoverTask, Share } from "./task.js";

export interface Ticket {
  task: MoverTask;
  /** Gets nothing if its part did not succeed. It then runs alone, which also gives the best account of a failure. */
  deliver(output: string | undefined): void;
}

const mostVolumes = 8;
// A node may be unable to attach so many volumes, or one of them may not mount.
const startPatienceMs = 45_000;
const gatherMs = 1000;
const usualStartMs = 3000;

/** The tasks that wait for a slot. */
export class SharingQueue {
  private readonly waiting = new Map<string, Set<Ticket>>();

  add(ticket: Ticket): void {
    this.fellowsOf(ticket).add(ticket);
  }

  /** Where more are on their way than the slots would take, it waits a moment for a full company. */
  async gather(ticket: Ticket): Promise<void> {
    if ((ticket.task.share?.crowd ?? 0) <= mostVolumes) return;
    const fellows = this.fellowsOf(ticket);
    await pollUntil(() => Promise.resolve(!fellows.has(ticket) || fellows.size >= mostVolumes), gatherMs);
  }

  /** The ticket and those that go with it, or none if it has gone with another. */
  take(ticket: Ticket): Ticket[] {
    const fellows = this.fellowsOf(ticket);
    if (!fellows.delete(ticket)) return [];
    const company = [ticket];
    for (const other of ticket.task.share ? fellows : []) {
      if (!fitTogether([...company, other])) break;
      fellows.delete(other);
      company.push(other);
    }
    return company;
  }

  private fellowsOf({ task: { share, repository, placement, live, unconfined } }: Ticket): Set<Ticket> {
    const key = share
      ? JSON.stringify([share.work, repository?.store.url, repository?.namespace, placement, live, unconfined])
      : "";
    return remember(this.waiting, key, () => new Set<Ticket>());
  }
}

function fitTogether(company: Ticket[]): boolean {
  return company.flatMap(({ task }) => task.share?.mounts ?? []).length <= mostVolumes;
}

export function sharedTask(company: Ticket[]): MoverTask {
  const tasks = company.map(({ task }) => task);
  const shares = tasks.map(({ share }) => share as Share);
  const { repository, placement, live, unconfined } = tasks[0] as MoverTask;
  const since = Date.now();
  return {
    repository,
    placement,
    live,
    unconfined,
    subject: tasks.map(({ subject }) => subject).join(", "),
    script: sharedScript(repository as Repository, (shares[0] as Share).work, shares),
    mounts: shares.flatMap(({ mounts }) => mounts),
    async whileStarting(): Promise<void> {
      const waited = Date.now() - since;
      if (waited > startPatienceMs) throw moverUnavailable("it is slow to start");
      for (const task of waited > usualStartMs ? tasks : []) await task.whileStarting?.();
    },
  };
}

export function deliverParts(company: Ticket[], output: string): void {
  const parts = partsIn(output);
  company.forEach((ticket, index) => ticket.deliver(parts.get(index)));
}
