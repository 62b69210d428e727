// One end of the way out of a private network. Unix sockets cross it, so each port has one in the working folder.
// The end inside also runs the program.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer, type NetConnectOpts } from "node:net";

async function forward(from: NetConnectOpts, to: NetConnectOpts): Promise<void> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ ...to, allowHalfOpen: true, noDelay: true });
    near.on("error", () => far.destroy()).pipe(far);
    far.on("error", () => near.destroy()).pipe(near);
  });
  await once(server.listen(from), "listening");
}

const [end, ports = "", program, ...args] = process.argv.slice(2);
for (const port of ports.split(",")) {
  const [tcp, unix] = [{ host: "127.0.0.1", port: Number(port) }, { path: `${port}.sock` }];
  await (end === "inside" ? forward(tcp, unix) : forward(unix, tcp));
}
if (program) spawn(program, args, { stdio: "inherit" }).on("exit", (code) => process.exit(code ?? 1));
