import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

/**
 * Loads an optional peer dependency. A static import would make every user install it, and wait for it to load.
 * `Sdk` is the part of the package that the caller uses.
 */
export function loadPeer<Sdk>(packageName: string): Sdk {
  try {
    require.resolve(packageName);
  } catch (error) {
    const remedy = `Add it to your project: npm install ${packageName}`;
    throw new Error(`This component of pulumi-lifeboat needs ${packageName}. ${remedy}`, { cause: error });
  }
  return require(packageName) as Sdk;
}
