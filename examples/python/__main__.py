import pulumi
import pulumi_lifeboat as lifeboat

config = pulumi.Config()
store = config.get("store") or "./backups"
namespace = config.get("namespace") or "shop"

# Runs on the first `pulumi up`, and again whenever `release` changes.
backup = lifeboat.Backup(
    namespace,
    store=store,
    included_namespaces=[namespace],
    triggers=[config.get("release") or "first"],
)
pulumi.export("backupName", backup.backup_name)
pulumi.export("objectsSaved", backup.item_count)

# After a loss: `pulumi config set restore true`, then `pulumi up`.
if config.get_bool("restore"):
    restore = lifeboat.Restore(namespace, store=store, backup_name=backup.backup_name)
    pulumi.export("objectsRestored", restore.counts.created)
