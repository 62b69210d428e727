/* eslint-disable @typescript-eslint/ban-ts-comment */
// The directives survive into our declarations, so that these types are `any`, and not errors, for a user who lacks
// the optional peer.

/** @ts-ignore */
import type * as customResource from "@pulumi/kubernetes/apiextensions/customResource.js";
/** @ts-ignore */
import type * as apiextensions from "@pulumi/kubernetes/apiextensions/v1/index.js";
/** @ts-ignore */
import type * as apps from "@pulumi/kubernetes/apps/v1/index.js";
/** @ts-ignore */
import type * as core from "@pulumi/kubernetes/core/v1/index.js";
/** @ts-ignore */
import type * as rbac from "@pulumi/kubernetes/rbac/v1/index.js";
/** @ts-ignore */
import type * as inputs from "@pulumi/kubernetes/types/input.js";

export type { apiextensions, apps, core, customResource, inputs, rbac };
