# One object of each built-in kind that a restore brings back. `everything` stands for the test's namespace.
# The comments say what makes a kind awkward.
apiVersion: v1
kind: ConfigMap
metadata: { name: sample }
data: { key: value }
binaryData: { raw: AAEC }
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: sample }
automountServiceAccountToken: false
---
# The token controller fills in the data, for the account's UID.
apiVersion: v1
kind: Secret
metadata: { name: sample, annotations: { kubernetes.io/service-account.name: sample } }
type: kubernetes.io/service-account-token
---
# The server allocates addresses and ports.
apiVersion: v1
kind: Service
metadata: { name: sample }
spec: { type: LoadBalancer, externalTrafficPolicy: Local, ports: [{ port: 80 }] }
---
# Written by hand, since its Service has no selector. A controller mirrors it into a slice.
apiVersion: v1
kind: Endpoints
metadata: { name: sample }
subsets: [{ addresses: [{ ip: 192.0.2.1 }], ports: [{ port: 80 }] }]
---
apiVersion: discovery.k8s.io/v1
kind: EndpointSlice
metadata: { name: sample, labels: { endpointslice.kubernetes.io/managed-by: example.com } }
addressType: IPv4
endpoints: [{ addresses: [192.0.2.2] }]
---
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata: { name: sample }
value: 7
preemptionPolicy: Never
---
apiVersion: node.k8s.io/v1
kind: RuntimeClass
metadata: { name: sample }
handler: sample
overhead: { podFixed: { cpu: 10m } }
---
# Admission adds priority, overhead and a token volume, and copies matchLabelKeys into the selectors.
apiVersion: v1
kind: Pod
metadata: { name: sample, labels: { app: sample, tier: one } }
spec:
  priorityClassName: sample
  runtimeClassName: sample
  containers: [{ name: main, image: none, resources: { limits: { cpu: "2" } } }]
  affinity:
    podAntiAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        - { topologyKey: zone, matchLabelKeys: [tier], labelSelector: { matchLabels: { app: sample } } }
  topologySpreadConstraints:
    - { maxSkew: 1, topologyKey: zone, whenUnsatisfiable: DoNotSchedule, matchLabelKeys: [tier], labelSelector: {} }
---
apiVersion: v1
kind: PodTemplate
metadata: { name: sample }
template: { spec: { containers: [{ name: main, image: none }] } }
---
apiVersion: v1
kind: ReplicationController
metadata: { name: sample }
spec: { template: { metadata: { labels: { app: rc } }, spec: { containers: [{ name: main, image: none }] } } }
---
apiVersion: apps/v1
kind: ReplicaSet
metadata: { name: sample }
spec:
  selector: { matchLabels: { app: rs } }
  template: { metadata: { labels: { app: rs } }, spec: { containers: [{ name: main, image: none }] } }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: sample }
spec:
  selector: { matchLabels: { app: deployment } }
  template: { metadata: { labels: { app: deployment } }, spec: { containers: [{ name: main, image: none }] } }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: sample }
spec:
  selector: { matchLabels: { app: sts } }
  template: { metadata: { labels: { app: sts } }, spec: { containers: [{ name: main, image: none }] } }
---
apiVersion: apps/v1
kind: DaemonSet
metadata: { name: sample }
spec:
  selector: { matchLabels: { app: ds } }
  template:
    metadata: { labels: { app: ds } }
    spec: { nodeSelector: { absent: label }, containers: [{ name: main, image: none }] }
---
apiVersion: apps/v1
kind: ControllerRevision
metadata: { name: sample }
revision: 3
data: { free: form }
---
# The server generates a selector from the UID, and refuses another's.
apiVersion: batch/v1
kind: Job
metadata: { name: sample }
spec: { suspend: true, template: { spec: { restartPolicy: Never, containers: [{ name: main, image: none }] } } }
---
apiVersion: batch/v1
kind: CronJob
metadata: { name: sample }
spec:
  schedule: 0 0 29 2 *
  jobTemplate: { spec: { template: { spec: { restartPolicy: Never, containers: [{ name: main, image: none }] } } } }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: { name: sample }
spec: { maxReplicas: 3, scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: sample } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: sample }
spec: { maxUnavailable: 1, selector: { matchLabels: { app: deployment } } }
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: { name: sample }
provisioner: kubernetes.io/no-provisioner
---
apiVersion: storage.k8s.io/v1
kind: VolumeAttributesClass
metadata: { name: sample }
driverName: example.com
parameters: { iops: "100" }
---
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata: { name: sample }
spec: { attachRequired: false }
---
# Bound to each other by UID.
apiVersion: v1
kind: PersistentVolume
metadata: { name: sample }
spec:
  { storageClassName: sample, capacity: { storage: 1Gi }, accessModes: [ReadWriteOnce], hostPath: { path: /sample } }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: sample }
spec: { storageClassName: sample, accessModes: [ReadWriteOnce], resources: { requests: { storage: 1Gi } } }
---
apiVersion: networking.k8s.io/v1
kind: IngressClass
metadata: { name: sample }
spec: { controller: example.com/ingress }
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: { name: sample }
spec: { ingressClassName: sample, defaultBackend: { service: { name: sample, port: { number: 80 } } } }
---
# A typed client renames `from`, and so turns this into a rule that allows all.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: sample }
spec: { podSelector: {}, ingress: [{ from: [{ podSelector: { matchLabels: { app: sample } } }] }] }
---
apiVersion: networking.k8s.io/v1
kind: ServiceCIDR
metadata: { name: sample }
spec: { cidrs: [10.97.0.0/28] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: { name: sample }
rules: [{ apiGroups: [""], resources: [pods], verbs: [get] }]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: { name: sample }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: sample }
subjects: [{ kind: ServiceAccount, name: sample, namespace: everything }]
---
# A controller fills in the rules.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: sample }
aggregationRule: { clusterRoleSelectors: [{ matchLabels: { rbac.authorization.k8s.io/aggregate-to-view: "true" } }] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: sample }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: sample }
subjects: [{ kind: ServiceAccount, name: sample, namespace: everything }]
---
apiVersion: resource.k8s.io/v1
kind: DeviceClass
metadata: { name: sample }
spec: {}
---
apiVersion: resource.k8s.io/v1
kind: ResourceClaim
metadata: { name: sample }
spec: { devices: { requests: [{ name: gpu, exactly: { deviceClassName: sample } }] } }
---
apiVersion: resource.k8s.io/v1
kind: ResourceClaimTemplate
metadata: { name: sample }
spec: { spec: { devices: { requests: [{ name: gpu, exactly: { deviceClassName: sample } }] } } }
---
apiVersion: flowcontrol.apiserver.k8s.io/v1
kind: PriorityLevelConfiguration
metadata: { name: sample }
spec: { type: Limited, limited: { limitResponse: { type: Reject } } }
---
apiVersion: flowcontrol.apiserver.k8s.io/v1
kind: FlowSchema
metadata: { name: sample }
spec: { priorityLevelConfiguration: { name: sample } }
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: { name: samples.example.com }
spec:
  group: example.com
  scope: Cluster
  names: { plural: samples, kind: Sample }
  versions: [{ name: v1, served: true, storage: true, schema: { openAPIV3Schema: { type: object } } }]
---
apiVersion: apiregistration.k8s.io/v1
kind: APIService
metadata: { name: v1.sample.example.com }
spec: { group: sample.example.com, version: v1, groupPriorityMinimum: 100, versionPriority: 1 }
---
# From here on, each would refuse objects above it if it were restored before them.
apiVersion: v1
kind: LimitRange
metadata: { name: sample }
spec: { limits: [{ type: Container, max: { cpu: "1" } }] }
---
apiVersion: v1
kind: ResourceQuota
metadata: { name: sample }
spec: { hard: { count/jobs.batch: "0", secrets: "0" } }
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: { name: sample }
spec:
  matchConstraints:
    resourceRules: [{ apiGroups: [policy], apiVersions: ["*"], operations: [CREATE], resources: ["*"] }]
  validations: [{ expression: "false" }]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: { name: sample }
spec: { policyName: sample, validationActions: [Deny] }
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata: { name: sample }
spec:
  reinvocationPolicy: Never
  matchConstraints:
    resourceRules: [{ apiGroups: [batch], apiVersions: ["*"], operations: [CREATE], resources: [cronjobs] }]
  mutations:
    [{ patchType: ApplyConfiguration, applyConfiguration: { expression: "Object{spec: Object.spec{suspend: true}}" } }]
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata: { name: sample }
spec: { policyName: sample }
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata: { name: sample }
webhooks:
  - name: mutate.example.com
    admissionReviewVersions: [v1]
    sideEffects: None
    clientConfig: { service: { namespace: everything, name: absent } }
    rules: [{ apiGroups: [autoscaling], apiVersions: ["*"], operations: [CREATE], resources: ["*"] }]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata: { name: sample }
webhooks:
  - name: validate.example.com
    admissionReviewVersions: [v1]
    sideEffects: NoneOnDryRun
    clientConfig: { service: { namespace: everything, name: absent } }
    rules: [{ apiGroups: [networking.k8s.io], apiVersions: ["*"], operations: [CREATE], resources: [ingresses] }]
