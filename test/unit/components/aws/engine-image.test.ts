import * as pulumi from "@pulumi/pulumi";
import { beforeEach, expect, test, vi } from "vitest";
import { EngineImage } from "../../../../components/aws/engine-image.js";
import { arrange } from "../../image/setting.js";
import { deploy } from "./mocks.js";

vi.mock("../../../../engine/image/bundle.js", () => ({
  bundleName: "lifeboat.mjs",
  readBundle: () => Buffer.from("bundle"),
}));

beforeEach(() => void vi.spyOn(console, "log").mockReturnValue());

test("pushes to a new ECR repository with the provider's login, which does not make the image secret", async () => {
  const { target, options } = await arrange();
  const login = `Basic ${Buffer.from("AWS:ecr-password").toString("base64")}`;
  const refusal = { status: 401, headers: { "www-authenticate": "Basic" } };
  target.intercept = ({ headers }) => (headers.authorization === login ? undefined : refusal);
  const program = (): { image: pulumi.Output<string>; secret: Promise<boolean> } => {
    const { image } = new EngineImage("i", { base: pulumi.secret(options.base), tag: "1" });
    return { image, secret: pulumi.isSecret(image) };
  };
  const { outputs } = await deploy(program, { registry: target.host });
  expect(outputs).toEqual({
    image: expect.stringMatching(`^${target.host}/i-repository:1@sha256:`) as string,
    secret: false,
  });
  expect(target.content.has("/v2/i-repository/manifests/1-linux-arm64")).toBe(true);
});

test("a preview knows the digest and pushes nothing; a given repository needs no AWS", async () => {
  const { target, options } = await arrange();
  const preview = await deploy(() => new EngineImage("i", options).image, { preview: true });
  expect(target.calls).toEqual([]);
  const update = await deploy(() => new EngineImage("i", options).image);
  expect(update.outputs).toBe(preview.outputs);
  expect(update.resources.filter(({ type }) => type.startsWith("aws:"))).toEqual([]);
  expect(target.content.has("/v2/acme/lifeboat/manifests/1.2.3")).toBe(true);
});

test("wrong arguments and failed builds name the component", async () => {
  const { options } = await arrange();
  await expect(deploy(() => new EngineImage("i", { ...options, tag: "a b" }).image)).rejects.toThrow(
    'EngineImage "i": tag: is not a tag',
  );
  const missing = deploy(() => new EngineImage("i", { ...options, base: `${options.base}:absent` }).image);
  await expect(missing).rejects.toThrow('EngineImage "i": cannot pull');
});
