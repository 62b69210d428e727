/** A program of the lab, and how to build it from the pins in `modules/<module>/go.mod`. */
export interface Program {
  module: string;
  goPackage: string;
  /** A cold build on two cores, to tell the user what to expect. */
  seconds: number;
  /** Values for the linker, where a program refuses to run without knowing its version. */
  stamps?: Record<string, string>;
  tags?: string;
  /** Compiled without optimisation, which is much quicker, where the program's own speed does not matter. */
  unoptimised?: boolean;
  /** Its file in the module's folder, where we wrote it ourselves. */
  source?: string;
}

function kubernetes(command: string, seconds: number): Program {
  const version = "k8s.io/component-base/version";
  return {
    module: "kubernetes",
    goPackage: `k8s.io/kubernetes/cmd/${command}`,
    seconds,
    stamps: { [`${version}.gitVersion`]: "v1.36.3", [`${version}.gitMajor`]: "1", [`${version}.gitMinor`]: "36" },
  };
}

function snapshotter(command: string, seconds: number): Program {
  const goPackage = `github.com/kubernetes-csi/external-snapshotter/v8/cmd/${command}`;
  return { module: "csi-snapshotter", goPackage, seconds, unoptimised: true };
}

function operator(module: string, goPackage: string, seconds: number): Program {
  return { module, goPackage, seconds, unoptimised: true };
}

/** Only `npm run test:peers` uses these, and builds them. */
const peers = {
  "cloudnative-pg": operator("cloudnative-pg", "github.com/cloudnative-pg/cloudnative-pg/cmd/manager", 180),
  "prometheus-operator": operator(
    "prometheus-operator",
    "github.com/prometheus-operator/prometheus-operator/cmd/operator",
    180,
  ),
  "sealed-secrets": operator("sealed-secrets", "github.com/bitnami/sealed-secrets/cmd/controller", 90),
  "velero-plugin-for-gcp": {
    module: "velero-gcp",
    goPackage: "github.com/vmware-tanzu/velero-plugin-for-gcp/velero-plugin-for-gcp",
    seconds: 120,
  },
  "ebs-csi-driver": operator("ebs-csi-driver", "github.com/kubernetes-sigs/aws-ebs-csi-driver/cmd", 240),
  "pulumi-language-yaml": {
    module: "pulumi-yaml",
    goPackage: "github.com/pulumi/pulumi-yaml/cmd/pulumi-language-yaml",
    seconds: 120,
  },
};

export const programs = {
  "kube-apiserver": kubernetes("kube-apiserver", 380),
  "kube-controller-manager": kubernetes("kube-controller-manager", 85),
  kubectl: kubernetes("kubectl", 35),
  etcd: { module: "etcd", goPackage: "go.etcd.io/etcd/server/v3", seconds: 40 },
  versitygw: { module: "versitygw", goPackage: "github.com/versity/versitygw/cmd/versitygw", seconds: 60 },
  pulumi: {
    module: "pulumi",
    goPackage: "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi",
    seconds: 380,
    stamps: { "github.com/pulumi/pulumi/sdk/v3/go/common/version.Version": "v3.277.0" },
  },
  // It has the pins of `pulumi`, and so little to compile after that.
  "pulumi-generate-sdk": {
    module: "pulumi-sdks",
    goPackage: "./generate-sdk",
    seconds: 20,
    source: "generate-sdk/main.go",
  },
  velero: {
    module: "velero",
    goPackage: "github.com/vmware-tanzu/velero/cmd/velero",
    seconds: 250,
    stamps: { "github.com/vmware-tanzu/velero/pkg/buildinfo.Version": "v1.18.3" },
  },
  "velero-plugin-for-aws": {
    module: "velero",
    goPackage: "github.com/vmware-tanzu/velero-plugin-for-aws/velero-plugin-for-aws",
    seconds: 60,
  },
  kopia: { module: "kopia", goPackage: "github.com/kopia/kopia", seconds: 75, tags: "nohtmlui" },
  "fake-gcs-server": {
    module: "fake-gcs-server",
    goPackage: "github.com/fsouza/fake-gcs-server",
    seconds: 90,
    unoptimised: true,
  },
  age: { module: "age", goPackage: "filippo.io/age/cmd/age", seconds: 5 },
  "age-keygen": { module: "age", goPackage: "filippo.io/age/cmd/age-keygen", seconds: 2 },
  "kube-scheduler": kubernetes("kube-scheduler", 10),
  kubelet: kubernetes("kubelet", 25),
  "snapshot-controller": snapshotter("snapshot-controller", 130),
  "csi-snapshotter": snapshotter("csi-snapshotter", 20),
  "csi-provisioner": {
    module: "csi-provisioner",
    goPackage: "github.com/kubernetes-csi/external-provisioner/v5/cmd/csi-provisioner",
    seconds: 150,
    unoptimised: true,
  },
  // Its pins are those of Kubernetes, whose build has compiled most of it.
  "kube-network-policies": { module: "network-policies", goPackage: ".", seconds: 30 },
  "pulumi-resource-kubernetes": {
    module: "pulumi-kubernetes",
    goPackage: ".",
    seconds: 470,
    unoptimised: true,
    stamps: { "github.com/pulumi/pulumi-kubernetes/provider/v4/pkg/version.Version": "v4.25.0" },
  },
  ...peers,
} satisfies Record<string, Program>;

export type ProgramName = keyof typeof programs;

export const demoPrograms: ProgramName[] = ["kube-apiserver", "kube-controller-manager", "etcd", "versitygw", "pulumi"];
export const apiPrograms: ProgramName[] = [
  ...demoPrograms,
  "kubectl",
  "velero",
  "velero-plugin-for-aws",
  "kopia",
  "fake-gcs-server",
  "age",
  "age-keygen",
];
export const allPrograms = Object.keys(programs).filter((name) => !(name in peers)) as ProgramName[];

/** The conda-forge package to take each program from, in place of a build. */
export type Packages = Partial<Record<ProgramName, string>>;

export function kubernetesPackages(version: string): Packages {
  const server = `kubernetes-server=${version}`;
  return { "kube-apiserver": server, "kube-controller-manager": server };
}

// The tests do not take this etcd: under 3.4, idle watches break every few seconds.
export const demoPackages: Packages = { ...kubernetesPackages("1.34"), etcd: "etcd=3.4.16" };
