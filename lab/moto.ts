import { ensurePython } from "./python.js";
import { freePorts, type Workspace } from "./workspace.js";

// The `server` extra would bring the dependencies of every AWS service, where Flask is enough.
const requirements = ["moto[ec2,iam,sts,kms]==5.2.7", "flask~=3.1", "flask-cors~=6.0"];

/** Installs moto into the lab's cache if it is missing, and returns the Python that has it. */
export function ensureMoto(): string {
  return ensurePython("moto", requirements);
}

/** Starts a stand-in for EC2, S3, IAM, STS and KMS on loopback. It accepts any credentials. */
export async function startMoto(workspace: Workspace): Promise<{ endpoint: string }> {
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;
  const server = workspace.start(ensureMoto(), ["-m", "moto.server", "--host=127.0.0.1", `--port=${port}`], {
    // Each of the default machine images brings a snapshot, which would hide the ones that a test leaks.
    MOTO_EC2_LOAD_DEFAULT_AMIS: "false",
  });
  await server.until(async () => (await fetch(`${endpoint}/moto-api/data.json`)).ok);
  return { endpoint };
}
