import type { Flag } from "./flag.js";

export const outputFlag: Flag = {
  usage: "-o, --output <format>",
  choices: ["json", "yaml", "table"],
  help: "json, yaml or table (default)",
};

export const waitFlag: Flag = { usage: "-w, --wait[=false]", help: "accepted as in Velero; commands wait anyway" };

export const htmlFlag: Flag = { usage: "--html <file>", help: "also write it as one self-contained page" };
