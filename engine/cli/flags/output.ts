import type { Flag } from "./flag.js";

export const outputFlag: Flag = {
  usage: "-o, --output <format>",
  choices: ["json", "yaml", "table"],
  help: "json, yaml or table (default)",
};

export const waitFlag: Flag = { usage: "-w, --wait[=false]", help: "accepted for Velero's sake: commands always wait" };

export const htmlFlag: Flag = { usage: "--html <file>", help: "also write it as one self-contained page" };
