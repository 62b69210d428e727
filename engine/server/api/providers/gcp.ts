import { parseOptions } from "../../../base/validation.js";
import { cleanText } from "../../../base/text-file.js";
import { storeSchema } from "../../../spec/store.js";
import type { GoogleCredentials } from "../../../spec/store-credentials.js";
import type { GoogleLocation } from "../../../spec/store-url.js";
import { type Provider, queryOf, refuseOtherKeys } from "./provider.js";

// Download URLs are signed as `serviceAccount`.
const configKeys = ["kmsKeyName", "serviceAccount", "storeEndpoint", "universeDomain"];

export const gcp: Provider<GoogleLocation, GoogleCredentials> = {
  name: "gcp",
  configOf: ({ endpoint, universeDomain }, { kmsKeyId }) => ({
    storeEndpoint: endpoint && `${endpoint}/storage/v1/`,
    universeDomain,
    kmsKeyName: kmsKeyId,
  }),
  credentialsFileOf: ({ credentials }) => credentials?.keyJson ?? "",
  storeOf(place, config, credentialsFile) {
    refuseOtherKeys(config, configKeys);
    return parseOptions(storeSchema, {
      url: `gs://${place}?${queryOf({ endpoint: config.storeEndpoint, universeDomain: config.universeDomain })}`,
      kmsKeyId: config.kmsKeyName || undefined,
      credentials: credentialsFile === undefined ? undefined : { keyJson: cleanText(credentialsFile) },
    });
  },
};
