import { OptionsError } from "../base/problem.js";
import type { OciPlatform } from "./oci.js";
import type { ImageSpec } from "./options.js";

export type Platform =
  | { os: "linux"; architecture: ImageSpec["arch"][number] }
  | { os: "windows"; architecture: "amd64"; release: ImageSpec["windowsVersion"] };

const windowsBuilds = { ltsc2019: "10.0.17763", ltsc2022: "10.0.20348", ltsc2025: "10.0.26100" };

/** In a fixed order, so that the order of the options does not change the manifest list's digest. */
export function platformsOf({ outputType, os, arch, windowsVersion }: ImageSpec): Platform[] {
  if (outputType === "docker") return [hostPlatform()];
  const linux = [...new Set(arch)].sort().map((architecture): Platform => ({ os: "linux", architecture }));
  const windows: Platform = { os: "windows", architecture: "amd64", release: windowsVersion };
  return [...(os.includes("linux") ? linux : []), ...(os.includes("windows") ? [windows] : [])];
}

/** `linux-arm64`, `windows-ltsc2022-amd64`: how tags and file names end. */
export function platformName(platform: Platform): string {
  const system = platform.os === "windows" ? `windows-${platform.release}` : platform.os;
  return `${system}-${platform.architecture}`;
}

export function runsOn(platform: Platform, offered: Partial<OciPlatform> | undefined): boolean {
  if (offered?.os !== platform.os || offered.architecture !== platform.architecture) return false;
  return platform.os === "linux" || `${offered["os.version"]}.`.startsWith(`${windowsBuilds[platform.release]}.`);
}

/** Docker runs Linux containers on macOS and, by default, on Windows too. */
function hostPlatform(): Platform {
  if (process.arch === "x64") return { os: "linux", architecture: "amd64" };
  if (process.arch === "arm64") return { os: "linux", architecture: "arm64" };
  throw new OptionsError(
    `there is no image for this machine's ${process.arch}`,
    "Use the output type tar or registry.",
  );
}
