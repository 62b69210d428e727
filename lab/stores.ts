import { startAzurite } from "./azurite.js";
import { startFakeGcs } from "./fake-gcs.js";
import { startS3 } from "./s3.js";

/** Each starts a server with an empty bucket, and returns the variables that lead to it. */
export const storeStarters = { s3: startS3, azure: startAzurite, google: startFakeGcs };

export type LabStore = keyof typeof storeStarters;
