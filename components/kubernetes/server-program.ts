import * as pulumi from "@pulumi/pulumi";
import { bundleName, readBundle } from "../../engine/image/bundle.js";
import { readBundleFile, sdkFileName } from "../../engine/image/bundle-files.js";
import { parseStoreUrl } from "../../engine/spec/store-url.js";
import { type SdkName, sdksFor } from "../../engine/store/optional-sdks.js";
import { splitBundle, unpackScript } from "./bundle-parts.js";
import { metadataOf, type EngineContext, unsavedLabels } from "./engine-context.js";
import { kubernetes } from "./sdk.js";
import type { inputs } from "./sdk-types.js";

/** How the engine's code gets into its pod. */
export interface ServerProgram {
  image: pulumi.Input<string>;
  /** Absent where the image's entry point is the engine. */
  command?: string[];
  mounts: inputs.core.v1.VolumeMount[];
  volumes: inputs.core.v1.Volume[];
  initContainers: inputs.core.v1.Container[];
}

const partsFolder = "/opt/lifeboat-parts";
const programFolder = "/opt/lifeboat";

export function provideProgram(context: EngineContext): ServerProgram {
  const { image, nodeImage } = context.spec;
  if (image) return { image, mounts: [], volumes: [], initContainers: [] };
  return mountedProgram(context, nodeImage ?? (process.env.LIFEBOAT_NODE_IMAGE || "node:24-slim"));
}

function mountedProgram(context: EngineContext, image: pulumi.Input<string>): ServerProgram {
  const engine = { name: bundleName, folder: "engine", configMaps: createParts(context, readBundle()) };
  // A store's URL may be known only later. Programs that keep to S3 then get no ConfigMaps that they do not need.
  const files = sdksOfStores(context).apply((names) => [
    engine,
    ...names.map((name) => ({
      name: sdkFileName(name),
      folder: name,
      configMaps: createParts(context, readBundleFile(sdkFileName(name))),
    })),
  ]);
  const sources = files.apply((all) =>
    all.flatMap(({ folder, configMaps }) =>
      configMaps.map(({ name, key }) => ({ configMap: { name, items: [{ key, path: `${folder}/${key}` }] } })),
    ),
  );
  const command = files.apply((all) => [
    ...["node", "-e", unpackScript],
    ...all.flatMap(({ name, folder }) => [`${partsFolder}/${folder}`, `${programFolder}/${name}`]),
  ]);
  const programMount = { name: "program", mountPath: programFolder };
  const volumeMounts = [programMount, { name: "parts", mountPath: partsFolder }];
  return {
    image,
    command: ["node", `${programFolder}/${bundleName}`],
    mounts: [{ ...programMount, readOnly: true }],
    volumes: [
      { name: "parts", projected: { sources } },
      { name: "program", emptyDir: {} },
    ],
    initContainers: [{ name: "unpack", image, command, volumeMounts }],
  };
}

function sdksOfStores({ spec }: EngineContext): pulumi.Output<SdkName[]> {
  const stores = [spec.store, ...Object.values({ ...spec.copyStores, ...spec.readStores })];
  return pulumi.unsecret(pulumi.all(stores).apply((all) => sdksFor(all.map(({ url }) => parseStoreUrl(url).type))));
}

function createParts(context: EngineContext, content: Buffer): { name: pulumi.Output<string>; key: string }[] {
  return splitBundle(content).map(({ configMapName, fileName, base64 }) => {
    const metadata = metadataOf(context, configMapName, unsavedLabels);
    const args = { metadata, immutable: true, binaryData: { [fileName]: base64 } };
    const suffix = configMapName.replace("lifeboat-", "");
    const configMap = context.children.add("bundle", kubernetes().core.v1.ConfigMap, args, { suffix });
    return { name: configMap.metadata.name, key: fileName };
  });
}
