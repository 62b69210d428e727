export type { AlertArgs } from "./alerts.js";
export type { BackupEngineArgs } from "./backup-engine-args.js";
export { BackupEngine } from "./backup-engine.js";
export type { ScheduleArgs } from "./schedule-args.js";
export { Schedule } from "./schedule.js";
