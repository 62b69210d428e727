export interface CloudId {
  id: string;
  type: "cloud-resource" | "cloud-identity" | "traffic";
}

const anyOf = (flags: string, ...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join("|"), flags);

const bucketUrl = /\b(?:s3|gs):\/\/[\w.-]+/;
const cloudId = anyOf(
  "gi",
  /\barn:aws[\w-]*:[\w-]+:[\w-]*:\w*:[^\s"',]+/,
  /\/subscriptions\/[^/\s]+\/(?:resourcegroups|providers)\/[^\s"',]+/,
  /\bprojects\/[\w.:-]+\/(?:zones|regions|global|locations|instances|topics|subscriptions|secrets|datasets|buckets|serviceAccounts)\/[^\s"',]+/,
  /googleapis\.com\/[^\s"',]*\b(?:projects|b)\/[^\s"',]+/,
  /\.gserviceaccount\.com/,
  bucketUrl,
);

/** Many can use these at once, and naming one changes nothing. */
const identity = anyOf(
  "i",
  /^arn:[\w-]+:(?:iam|sts|kms|acm|acm-pca|wafv2):/,
  /managedidentit|microsoft\.keyvault|diskencryptionsets/,
  /\/cryptokeys\/|\/serviceaccounts\/|gserviceaccount\.com/,
  bucketUrl,
);

/** Whoever manages one of these decides where a load balancer's traffic goes. */
const traffic = /:targetgroup\/|\/backendaddresspools\/|\/networkendpointgroups\//i;

/** The ids of AWS, Azure and Google Cloud in a text. */
export function cloudIdsIn(text: string): CloudId[] {
  return (text.match(cloudId) ?? []).map((id) => ({
    id,
    type: traffic.test(id) ? "traffic" : identity.test(id) ? "cloud-identity" : "cloud-resource",
  }));
}

export function isBucketUrl(id: string): boolean {
  return bucketUrl.test(id);
}
