const ofNodes = "it describes the nodes of the cluster that it came from";
const ofVelero = [
  "backups",
  "restores",
  "resticrepositories",
  "backuprepositories",
  "podvolumebackups",
  "podvolumerestores",
]
  .concat("datauploads", "datadownloads", "deletebackuprequests", "downloadrequests", "serverstatusrequests")
  .map((plural): [string, string] => [`${plural}.velero.io`, "it records or requests a run of the backup engine"]);

/** Resources that only their own cluster can make sense of. */
export const clusterLocalResources = new Map<string, string>([
  ["nodes", ofNodes],
  ["csinodes.storage.k8s.io", ofNodes],
  ["volumeattachments.storage.k8s.io", ofNodes],
  ["csistoragecapacities.storage.k8s.io", ofNodes],
  ["resourceslices.resource.k8s.io", ofNodes],
  ["events", "events are history"],
  ["events.events.k8s.io", "events are history"],
  ["leases.coordination.k8s.io", "its holder takes a new one, and an old one would keep it waiting"],
  ["leasecandidates.coordination.k8s.io", "its candidate registers again"],
  ["ipaddresses.networking.k8s.io", "the API server records the addresses that it allocates"],
  ["storageversions.internal.apiserver.k8s.io", "the API server maintains it"],
  ["certificatesigningrequests.certificates.k8s.io", "it would ask for a certificate again, in the restorer's name"],
  ["podcertificaterequests.certificates.k8s.io", "the kubelet makes a new one"],
  ["backups.ark.heptio.com", "it records a run of the backup engine"],
  ["restores.ark.heptio.com", "it records a run of the backup engine"],
  ...ofVelero,
]);
