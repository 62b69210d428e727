import { ensureCondaPackage } from "./conda.js";

const packages = { postgres: "postgresql=17", mysql: "mysql=8.4", mongodb: "mongodb=5.0", redis: "redis-server=8" };

/** The folder with the server and the client of a database that has a hook preset. */
export function ensureDatabase(name: keyof typeof packages): string {
  return ensureCondaPackage(packages[name]);
}
