import { status } from "@grpc/grpc-js";
import { execFile } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { CsiError } from "./protocol.js";

/** The driver's volumes, or its snapshots: one folder for each, named by its ID. */
export class Shelf {
  private readonly busy = new Set<string>();

  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  /** The folder of something that must exist. */
  find(id: string): string {
    if (!existsSync(this.path(id))) throw new CsiError(status.NOT_FOUND, `${id} does not exist`);
    return this.path(id);
  }

  /** Makes a folder, empty or as a copy of `source`, unless it is already there. */
  async create(id: string, source?: string): Promise<void> {
    await this.alone(id, async (path) => {
      if (existsSync(path)) return;
      const draft = `${path}.partial`;
      try {
        await (source ? promisify(execFile)("cp", ["-a", source, draft]) : mkdir(draft));
        await rename(draft, path);
      } finally {
        await rm(draft, { recursive: true, force: true });
      }
    });
  }

  async remove(id: string): Promise<void> {
    await this.alone(id, (path) => rm(path, { recursive: true, force: true }));
  }

  private path(id: string): string {
    if (!/^\w[\w.-]*$/.test(id)) throw new CsiError(status.INVALID_ARGUMENT, `"${id}" is not an ID of this driver`);
    return join(this.folder, id);
  }

  /** Sidecars repeat a call that takes long, while the first is still at work. */
  private async alone(id: string, work: (path: string) => Promise<void>): Promise<void> {
    if (this.busy.has(id)) throw new CsiError(status.ABORTED, `${id} is busy`);
    this.busy.add(id);
    try {
      await work(this.path(id));
    } finally {
      this.busy.delete(id);
    }
  }
}
