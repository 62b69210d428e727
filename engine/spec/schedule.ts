import { Cron } from "croner";
import * as z from "zod";
import { parseDuration } from "../base/duration.js";
import { messageOf } from "../base/problem.js";
import { durationSchema } from "./duration.js";
import { checkLiveDrill, liveDrillFields } from "./live-drill.js";

/** When a schedule fires. */
export interface Timetable {
  timeZone: string;
  /** The first time that is later than `after`. */
  next(after: Date): Date;
}

const zonePrefix = /^(?:CRON_)?TZ=(\S*)\s+/;

/** Reads five-field cron, `@daily` and its kin, or `@every 6h`, each with an optional `CRON_TZ=zone` in front. */
export function parseSchedule(text: string): Timetable {
  const timeZone = zonePrefix.exec(text.trim())?.[1] ?? "UTC";
  const expression = text.trim().replace(zonePrefix, "");
  if (!isTimeZone(timeZone)) throw new Error(notATimeZone(timeZone));
  const interval = /^@every\s+(.*)$/.exec(expression)?.[1];
  return { timeZone, next: interval === undefined ? byCalendar(expression, timeZone) : byInterval(interval) };
}

export function namesTimeZone(text: string): boolean {
  return zonePrefix.test(text.trim());
}

function byInterval(interval: string): Timetable["next"] {
  const ms = parseDuration(interval) ?? 0;
  if (ms < 1000) throw new Error(`"${interval}" is not an interval of a second or more; write one such as @every 6h`);
  return (after) => new Date(after.getTime() + ms);
}

function byCalendar(expression: string, timezone: string): Timetable["next"] {
  if (!expression.startsWith("@") && expression.split(/\s+/).length !== 5) {
    throw new Error(
      `"${expression}" is not a schedule; write five cron fields such as "0 3 * * *", @daily or @every 6h`,
    );
  }
  const cron = new Cron(expression.replaceAll("?", "*"), { timezone, sloppyRanges: true });
  return (after) => {
    const next = cron.nextRun(after);
    if (!next) throw new Error(`"${expression}" names a day that never comes`);
    return next;
  };
}

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

function notATimeZone(text: unknown): string {
  return `${JSON.stringify(text)} is not a time zone; write one such as Europe/Paris`;
}

export const timeZoneSchema = z.string().refine(isTimeZone, { error: (issue) => notATimeZone(issue.input) });

export const cronSchema = z.string().superRefine((text, context) => {
  try {
    parseSchedule(text).next(new Date());
  } catch (error) {
    context.addIssue({ code: "custom", message: messageOf(error).replace(/^CronPattern: /, "") });
  }
});

const drillSettingsSchema = z
  .strictObject({
    /**
     * The least time between two drills.
     * @default every backup is drilled
     * @example "168h"
     */
    every: durationSchema.optional(),
    /**
     * Also read all copied volume data back.
     * @default false
     */
    readData: z.boolean().optional(),
    ...liveDrillFields,
  })
  .superRefine(checkLiveDrill);

/** How often, and how thoroughly, a schedule tries its backups out. */
export type DrillSettings = z.input<typeof drillSettingsSchema>;

/** `true` stands for the default settings, and `false` for no drills. */
export const drillSchema = z.preprocess(
  (given: boolean | DrillSettings | undefined) => (given === true ? {} : given === false ? undefined : given),
  drillSettingsSchema.optional(),
);
