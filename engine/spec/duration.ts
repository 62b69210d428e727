import * as z from "zod";
import { parseDuration } from "../base/duration.js";

export const durationSchema = z.string().refine((text) => parseDuration(text) !== undefined, {
  error: (issue) => `"${String(issue.input)}" is not a duration; write one such as 90s, 10m, 12h or 30d`,
});

export const positiveDurationSchema = durationSchema.refine((text) => parseDuration(text) !== 0, {
  error: "must be more than zero",
});
