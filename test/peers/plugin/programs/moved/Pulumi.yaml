name: moving
runtime: yaml
plugins:
  providers:
    - { name: lifeboat, path: ./node_modules/.bin }
config:
  release: { default: first }
resources:
  saved:
    type: lifeboat:Backup
    properties:
      store: { url: ./backups }
      includedNamespaces: [moving]
      triggers: ["${release}"]
      ttl: 720h
      deleteOnDestroy: true
  restored:
    type: lifeboat:Restore
    properties:
      store: ./backups
      backupName: ${saved.backupName}
      namespaceMapping: { moving: moving-restored }
  cloned:
    type: lifeboat:Clone
    properties:
      source: { store: ./backups, backupName: "${saved.backupName}" }
      namespaceMapping: { moving: moving-cloned }
outputs:
  backupName: ${saved.backupName}
