"""Every way to write a nested argument: classes, and dictionaries with Python's names, also inside unions."""

import os

import pulumi
import pulumi_lifeboat as lifeboat

config = pulumi.Config()
url, namespace = config.require("store"), config.require("namespace")
key, secret = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
as_dictionary = {"url": url, "credentials": {"access_key_id": key, "secret_access_key": secret}}
as_classes = lifeboat.StoreAccessArgs(
    url=url, credentials=lifeboat.StoreAccessCredentialsArgs(access_key_id=key, secret_access_key=secret)
)

backup = lifeboat.Backup(
    "shop",
    store=as_dictionary,
    included_namespaces=[namespace],
    or_label_selectors=[{"match_labels": {"team_name": "a"}}, "team_name=b"],
    labels={"made_by": "python"},
    uploader_config={"parallel_files_upload": 2},
)
lifeboat.Restore(
    "copy",
    store=as_classes,
    backup_name=backup.backup_name,
    namespace_mapping={namespace: f"{namespace}-copy"},
    existing_resource_policy=lifeboat.RestoreExistingResourcePolicy.UPDATE,
)
found = lifeboat.get_backups_output(
    store=as_dictionary, labels=backup.backup_name.apply(lambda _: {"made_by": "python"})
)
pulumi.export("found", found.backups.apply(lambda backups: [[each.name, each.phase] for each in backups]))
pulumi.export("backupName", backup.backup_name)
