/* eslint-disable @typescript-eslint/ban-ts-comment */
// The only imports of the optional peers. The directives survive into our declarations, so that these types are `any`,
// and not errors, for a user who lacks the packages. Each names one service: the whole SDK is slow to type-check.

/** @ts-ignore */
import type * as ebs from "@pulumi/aws/ebs/index.js";
/** @ts-ignore */
import type * as ecr from "@pulumi/aws/ecr/index.js";
/** @ts-ignore */
import type * as eks from "@pulumi/aws/eks/index.js";
/** @ts-ignore */
import type * as callerIdentity from "@pulumi/aws/getCallerIdentity.js";
/** @ts-ignore */
import type * as iam from "@pulumi/aws/iam/index.js";
/** @ts-ignore */
import type * as kms from "@pulumi/aws/kms/index.js";
/** @ts-ignore */
import type * as s3 from "@pulumi/aws/s3/index.js";
/** @ts-ignore */
import type * as customResource from "@pulumi/kubernetes/apiextensions/customResource.js";
/** @ts-ignore */
import type * as provider from "@pulumi/kubernetes/provider.js";
/** @ts-ignore */
import type * as storageClass from "@pulumi/kubernetes/storage/v1/storageClass.js";

export type { callerIdentity, customResource, ebs, ecr, eks, iam, kms, provider, s3, storageClass };
