// The probe's programs, in the bare Perl that the movers' image has.
import { addressBytes } from "../../base/address-range.js";
import type { KubeObject } from "../../base/object.js";
import { unexpanded } from "../../kube/builtin-kinds.js";
import type { MoverSettings } from "../../spec/movers.js";
import { moverImage, schedulingOf, undisturbed } from "../../volumes/movers/job.js";
import { anywhere } from "../../volumes/movers/placement.js";

/** On IPv6 and IPv4 at once where the pod has both. */
export function listenScript(port: number): string {
  return `$SIG{TERM} = sub { exit };
socket(S, 10, 1, 0) && bind(S, pack("S n N a16 N", 10, ${port}, 0, "", 0))
  or socket(S, 2, 1, 0) && bind(S, pack("S n a12", 2, ${port}, "")) or die "cannot listen: $!";
listen(S, 16); close C while accept(C, S);`;
}

function socketAddress(address: string, port: number): string {
  const bytes = addressBytes(address);
  const hex = `"${bytes.toString("hex")}"`;
  return bytes.length === 4
    ? `pack("S n H8 x8", 2, ${port}, ${hex})`
    : `pack("S n N H32 N", 10, ${port}, 0, ${hex}, 0)`;
}

/**
 * Some clusters bind a new pod only after a moment, so it tries until it is stopped. The fence holds if the listener
 * outside is out of reach twice, while its twin inside answers each time.
 */
export function probeScript(port: number, inside: string[], outside: string[]): string {
  const list = (addresses: string[]): string => addresses.map((address) => socketAddress(address, port)).join(", ");
  return `$| = 1; $SIG{TERM} = sub { exit };
open(R, "/etc/resolv.conf"); print grep { /^nameserver/ } <R>; print "\\n";
sub reaches { grep { my $to = $_; socket(my $s, unpack("S", $to), 1, 0);
  my $ok = eval { local $SIG{ALRM} = sub { die }; alarm 1; connect($s, $to) }; alarm 0; $ok } @_ }
@inside = (${list(inside)}); @outside = (${list(outside)});
for (;;) {
  my $now = "holds";
  for (1, 2) { if (reaches(@outside)) { $now = "open"; last } if (!reaches(@inside)) { $now = "closed"; last } }
  print "verdict $now\\n" if $now ne $verdict; $verdict = $now;
  last if $now eq "holds";
  select(undef, undef, undef, 0.25);
}`;
}

interface ProbePod {
  namespace: string;
  name: string;
  labels: Record<string, string>;
  script: string;
  /** For a listener. */
  port?: number;
}

/** It passes the `restricted` Pod Security level, and a quota that asks for limits. */
export function probePod({ namespace, name, labels, script, port }: ProbePod, settings: MoverSettings): KubeObject {
  const container = {
    name: "probe",
    image: moverImage(settings),
    command: ["perl", "-e", unexpanded(script)],
    ...(port && { readinessProbe: { tcpSocket: { port }, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 10 } }),
    resources: { requests: { cpu: "100m", memory: "32Mi" }, limits: { cpu: "500m", memory: "128Mi" } },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } },
    terminationMessagePolicy: "FallbackToLogsOnError",
  };
  const spec = {
    restartPolicy: "Never",
    // So that those of a killed run end.
    activeDeadlineSeconds: 1800,
    terminationGracePeriodSeconds: 1,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    imagePullSecrets: settings.imagePullSecrets?.map((secret) => ({ name: secret })),
    ...schedulingOf({ ...anywhere, tolerations: settings.tolerations ?? [] }),
    securityContext: {
      runAsNonRoot: true,
      runAsUser: settings.runAsUser || 65534,
      seccompProfile: { type: "RuntimeDefault" },
    },
    containers: [container],
  };
  const metadata = {
    namespace,
    name,
    labels: { ...undisturbed.labels, ...labels },
    annotations: undisturbed.annotations,
  };
  return { apiVersion: "v1", kind: "Pod", metadata, spec };
}
