import os

import pulumi
import pulumi_lifeboat as lifeboat

config = pulumi.Config()
credentials = {
    "access_key_id": os.environ["AWS_ACCESS_KEY_ID"],
    "secret_access_key": pulumi.Output.secret(os.environ["AWS_SECRET_ACCESS_KEY"]),
}
with open(config.require("kubeconfig")) as file:
    cluster = pulumi.ProviderResource("kubernetes", "cluster", {"kubeconfig": pulumi.Output.secret(file.read())})

engine = lifeboat.BackupEngine(
    "backups",
    store={"url": config.require("store"), "credentials": credentials},
    encryption={"passphrase": "known to Python alone"},
    backup_sync_period=config.get("period"),
    # This cluster has no node to run a pod on, and so no endpoint for a Service.
    replicas=0,
    transform={"service": {"spec": {"type": "ExternalName", "externalName": "metrics.example.com"}}},
    opts=pulumi.ResourceOptions(providers=[cluster]),
)
schedule = lifeboat.Schedule("nightly", engine=engine, schedule="0 3 * * *", retention={"daily": 7}, drill=True)
pulumi.export("namespace", engine.namespace)
pulumi.export("scheduleName", schedule.schedule_name)
