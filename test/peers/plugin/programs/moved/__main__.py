import pulumi
import pulumi_lifeboat as lifeboat

store = "./backups"
name = lifeboat.Backup(
    "saved",
    store={"url": store},
    included_namespaces=["moving"],
    triggers=[pulumi.Config().get("release") or "first"],
    ttl="720h",
    delete_on_destroy=True,
).backup_name
lifeboat.Restore("restored", store=store, backup_name=name, namespace_mapping={"moving": "moving-restored"})
lifeboat.Clone("cloned", source={"store": store, "backup_name": name}, namespace_mapping={"moving": "moving-cloned"})
pulumi.export("backupName", name)
