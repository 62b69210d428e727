import type * as pulumi from "@pulumi/pulumi";
import { bundleName, readBundle } from "../../engine/image/bundle.js";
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
  const sources = splitBundle(readBundle()).map(({ configMapName, fileName, base64 }) => {
    const metadata = metadataOf(context, configMapName, unsavedLabels);
    const args = { metadata, immutable: true, binaryData: { [fileName]: base64 } };
    const suffix = configMapName.replace("lifeboat-", "");
    return {
      configMap: {
        name: context.children.add("bundle", kubernetes().core.v1.ConfigMap, args, { suffix }).metadata.name,
      },
    };
  });
  const file = `${programFolder}/${bundleName}`;
  const programMount = { name: "program", mountPath: programFolder };
  const volumeMounts = [programMount, { name: "parts", mountPath: partsFolder }];
  return {
    image,
    command: ["node", file],
    mounts: [{ ...programMount, readOnly: true }],
    volumes: [
      { name: "parts", projected: { sources } },
      { name: "program", emptyDir: {} },
    ],
    initContainers: [{ name: "unpack", image, command: ["node", "-e", unpackScript, partsFolder, file], volumeMounts }],
  };
}
