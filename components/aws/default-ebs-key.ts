import * as pulumi from "@pulumi/pulumi";
import { answerOf, aws } from "./sdk.js";

/**
 * The key that EBS takes for a volume that names none, in the provider's account and region, if it is the account's
 * own. AWS's `aws/ebs` needs no grant.
 */
export function defaultEbsKeys(parent: pulumi.Resource): pulumi.Output<string[]> {
  return pulumi.output(lookUp(parent));
}

async function lookUp(parent: pulumi.Resource): Promise<string[]> {
  try {
    const { keyArn } = await aws().ebs.getDefaultKmsKey({}, { parent });
    if (keyArn.endsWith("alias/aws/ebs")) return [];
    // EC2 answers with whatever it was once given, and IAM knows a key only by its ARN.
    return [/^arn:.*:key\//.test(keyArn) ? keyArn : (await aws().kms.getKey({ keyId: keyArn }, { parent })).arn];
  } catch (error) {
    const remedy = "Allow the deployer ec2:GetEbsDefaultKmsKeyId and kms:DescribeKey.";
    const message = `The account's default key for EBS is unknown (${answerOf(error)}). If it is your own, encrypted volumes stay pending. ${remedy}`;
    await pulumi.log.warn(message, parent);
    return [];
  }
}
