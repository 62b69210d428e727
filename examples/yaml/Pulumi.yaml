name: yaml
description: Back up a namespace of the current cluster, and restore it
runtime: yaml

# Where `npm install` puts the plugin.
plugins:
  providers:
    - { name: lifeboat, path: ./node_modules/.bin }

config:
  store: { default: ./backups }
  namespace: { default: shop }
  release: { default: first }

resources:
  # Runs on the first `pulumi up`, and again whenever `release` changes.
  backup:
    type: lifeboat:Backup
    properties:
      store: ${store}
      includedNamespaces: ["${namespace}"]
      triggers: ["${release}"]

  # After a loss, take the comment signs off these lines, and run `pulumi up`.
  # restore:
  #   type: lifeboat:Restore
  #   properties:
  #     store: ${store}
  #     backupName: ${backup.backupName}

outputs:
  backupName: ${backup.backupName}
  objectsSaved: ${backup.itemCount}
