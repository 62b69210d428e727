import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { messageOf } from "../../engine/base/problem.js";
import type { ImageResult, PlatformImage } from "../../engine/image/build.js";
import { imageFields, type ImageOptions } from "../../engine/image/options.js";
import { checkArguments, inputOf } from "../component/arguments.js";
import { Children, type Transforms, transformsSchema } from "../component/children.js";
import { Component } from "../component/component.js";
import { nameStem } from "./names.js";
import { aws } from "./sdk.js";
import type { ecr } from "./sdk-types.js";

type AsInputs<T> = { [Key in keyof T]: pulumi.Input<T[Key]> };

export interface EngineImageArgs extends AsInputs<
  Omit<ImageOptions, "outputType" | "repository" | "credentials" | "dryRun">
> {
  /**
   * `registry` pushes a tag for each platform and one manifest list, `tar` writes a file for each platform, and
   * `docker` loads one image for this machine's platform.
   * @default "registry"
   */
  outputType?: ImageOptions["outputType"];
  /**
   * The image's name, without a tag.
   * @default for `registry`, a new ECR repository; otherwise "lifeboat"
   * @example "ghcr.io/acme/lifeboat"
   */
  repository?: pulumi.Input<string>;
  /**
   * A login for the registry of `repository`.
   * @default for a new ECR repository, the AWS provider's; otherwise Docker's
   */
  credentials?: pulumi.Input<{
    /** The user's name. */
    username: pulumi.Input<string>;
    /** The password or token. */
    password: pulumi.Input<string>;
  }>;
  /**
   * Adjusts the ECR repository.
   * @example { repository: { name: "platform/lifeboat" } }
   */
  transform?: Transforms<EngineImageChildren>;
}

export interface EngineImageChildren {
  /** The ECR repository, where one is created. */
  repository: ecr.RepositoryArgs;
}

const buildSchema = z.strictObject(imageFields).omit({ outputType: true, dryRun: true });

const argsSchema = z.strictObject({
  ...Object.fromEntries(Object.entries(buildSchema.shape).map(([key, field]) => [key, inputOf(field).optional()])),
  outputType: imageFields.outputType.unwrap().default("registry"),
  transform: transformsSchema<EngineImageChildren>(["repository"]),
});

/**
 * The engine as a container image, built without Docker. Every `pulumi up` sends what the registry lacks; a preview
 * works out the same digest and sends nothing.
 * @example
 * const { image } = new lifeboat.EngineImage("engine");
 * new lifeboat.EksBackup("prod", { cluster, engine: { image } });
 */
export class EngineImage extends Component {
  /** For `BackupEngine`'s `image`. For `registry`, the manifest list by tag and digest. */
  readonly image: pulumi.Output<string>;
  /** Each platform's name, digest and, for `tar`, file. */
  readonly platforms: pulumi.Output<PlatformImage[]>;

  constructor(name: string, args: EngineImageArgs = {}, options?: pulumi.ComponentResourceOptions) {
    super("EngineImage", name, options);
    const { outputType } = checkArguments(this.subject, argsSchema, args);
    const { transform, ...given } = args;
    const needsRepository = outputType === "registry" && args.repository === undefined;
    const target = needsRepository ? createRepository(new Children(this, nameStem(name, ""), transform)) : {};
    const built = pulumi.output({ ...given, ...target, outputType }).apply((known) => this.build(known));
    // Only the login was secret, and no part of it is in the result.
    const result = pulumi.unsecret(built);
    this.image = result.image;
    this.platforms = result.platforms;
    this.registerOutputs({ image: this.image, platforms: this.platforms });
  }

  private async build(options: ImageOptions): Promise<ImageResult> {
    const { buildImage } = await import("../../engine/image/build.js");
    try {
      return await buildImage(
        { ...options, dryRun: pulumi.runtime.isDryRun() },
        { onProgress: (event) => void (event.type === "note" && pulumi.log.info(event.message, this, 0, true)) },
      );
    } catch (error) {
      throw new pulumi.ResourceError(`${this.subject}: ${messageOf(error)}`, this, true);
    }
  }
}

function createRepository(
  children: Children<EngineImageChildren>,
): Pick<EngineImageArgs, "repository" | "credentials"> {
  // Its images can be built again, so they need not hold up a destroy.
  const args = { forceDelete: true, imageScanningConfiguration: { scanOnPush: true } };
  const repository = children.add("repository", aws().ecr.Repository, args);
  const login = aws().ecr.getAuthorizationTokenOutput({ region: repository.region }, { parent: children.parent });
  return { repository: repository.repositoryUrl, credentials: { username: login.userName, password: login.password } };
}
