// Hands what Pulumi's mocks captured to the Terraform provider that Pulumi's AWS provider is built on.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ensureCondaPackage } from "../../../lab/conda.js";
import { run, scratchFolder } from "../../support/runs.js";

const snake = (name) => name.replace(/(?<=.)[A-Z]/g, "_$&").toLowerCase();
let schemas;

/** Pulumi spells names in camel case, and gives a list of blocks a plural name. A field that fits nothing stays, to be refused. */
function fieldsOf(inputs, { attributes = {}, block_types: blocks = {} }) {
  return Object.fromEntries(
    Object.entries(inputs).map(([key, value]) => {
      const name = [snake(key), snake(key).replace(/s$/, "")].find((one) => one in attributes || one in blocks) ?? key;
      return [name, blocks[name] ? [value].flat().map((one) => fieldsOf(one, blocks[name].block)) : value];
    }),
  );
}

function configurationOf(resources) {
  const configured = {};
  for (const { type, name, inputs, ignored = [] } of resources.filter((one) => one.type.startsWith("aws:"))) {
    const [, service, kind] = /^aws:(\w+)\/.*:(\w+)$/.exec(type);
    const own = `aws_${service}_${snake(kind)}`.replace(/_config$/, "_configuration");
    const { block } = schemas[own];
    // Pulumi makes up the names that a program leaves out.
    const named =
      own === "aws_s3_bucket" ? { bucket: name } : /^aws_(iam_role(_policy)?|ecr_repository)$/.test(own) && { name };
    const lifecycle = { ignore_changes: ignored.map(snake) };
    (configured[own] ??= {})[name] = { ...named, ...fieldsOf(inputs, block), lifecycle };
  }
  return configured;
}

/** A working folder whose provider talks only to `endpoint`. `tofu(resources, …words)` runs a command on them. */
export async function terraformAt(endpoint) {
  const program = join(ensureCondaPackage("opentofu=1.11.5"), "tofu");
  const plugins = join(ensureCondaPackage("terraform-provider-aws=6.46.0"), "../plugins");
  const cwd = scratchFolder();
  const env = {
    AWS_ENDPOINT_URL: endpoint,
    // S3 Control puts the account before the host, which must not be looked up.
    HTTP_PROXY: endpoint,
    HTTPS_PROXY: endpoint,
    NO_PROXY: "",
    no_proxy: "",
    AWS_EC2_METADATA_DISABLED: "true",
    TF_CLI_CONFIG_FILE: "/dev/null",
    CHECKPOINT_DISABLE: "1",
  };
  const aws = {
    region: "eu-west-1",
    access_key: "lab",
    secret_key: "lab",
    s3_use_path_style: true,
    skip_metadata_api_check: true,
    max_retries: 2,
  };
  const settings = {
    terraform: { required_providers: { aws: { source: "registry.terraform.io/hashicorp/aws" } } },
    provider: { aws },
  };
  const tofu = (resources, ...words) => {
    writeFileSync(
      join(cwd, "main.tf.json"),
      JSON.stringify({ ...settings, ...(resources.length > 0 && { resource: configurationOf(resources) }) }),
    );
    return run(program, [...words, "-no-color"], { cwd, env });
  };
  const { code, stderr } = await tofu([], "init", `-plugin-dir=${plugins}`);
  if (code !== 0) throw new Error(stderr);
  schemas ??= Object.values(JSON.parse((await tofu([], "providers", "schema", "-json")).stdout).provider_schemas)[0]
    .resource_schemas;
  return tofu;
}
