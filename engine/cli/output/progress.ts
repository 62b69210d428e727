import type { ProgressEvent } from "../../base/journal.js";
import { printable } from "../../base/printable.js";
import { describeProgress, progressPacer } from "../../base/progress-lines.js";
import { wrapped } from "./layout.js";
import { print, widthOf } from "./terminal.js";

const barWidth = 20;

/** A bar on a terminal, plain lines in a pipe. Problems are left for the result, which lists each once. */
export class ProgressDisplay {
  private readonly deservesLine = progressPacer(5000);
  private drawnAt = 0;

  constructor(private readonly stream: NodeJS.WriteStream) {}

  show(event: ProgressEvent): void {
    if (event.type === "note") {
      this.clear();
      print(this.stream, wrapped(event.message, widthOf(this.stream)));
    }
    if (event.type !== "progress") return;
    if (this.stream.isTTY && process.env.TERM !== "dumb") this.draw(event);
    else if (this.deservesLine(event)) print(this.stream, describeProgress(event));
  }

  clear(): void {
    if (this.drawnAt > 0) this.stream.write("\r\u001b[K");
    this.drawnAt = 0;
  }

  private draw(event: ProgressEvent & { type: "progress" }): void {
    if (event.done < event.total && Date.now() - this.drawnAt < 80) return;
    const filled = Math.min(barWidth, Math.round((event.done / Math.max(event.total, 1)) * barWidth));
    const line = `${"█".repeat(filled)}${"░".repeat(barWidth - filled)} ${printable(describeProgress(event))}`;
    this.stream.write(`\r${line.slice(0, widthOf(this.stream) - 1)}\u001b[K`);
    this.drawnAt = Date.now();
  }
}
