// Backs a namespace up, or restores the newest backup, through the Automation API: main STACK STORE NAMESPACE backup|restore
package main

import (
	"context"
	"log"
	"os"

	"github.com/pulumi/pulumi/sdk/v3/go/auto"
	"github.com/pulumi/pulumi/sdk/v3/go/auto/optup"
	"github.com/pulumi/pulumi/sdk/v3/go/pulumi"
	"pulumi-lifeboat/sdk/lifeboat"
)

func main() {
	stackName, store, namespace, step := os.Args[1], os.Args[2], os.Args[3], os.Args[4]
	program := func(ctx *pulumi.Context) error {
		backup, err := lifeboat.NewBackup(ctx, "shop", &lifeboat.BackupArgs{
			Store: lifeboat.StoreAccessArgs{
				Url: pulumi.String(store),
				Credentials: lifeboat.StoreAccessCredentialsArgs{
					AccessKeyId:     pulumi.String(os.Getenv("AWS_ACCESS_KEY_ID")),
					SecretAccessKey: pulumi.String(os.Getenv("AWS_SECRET_ACCESS_KEY")),
				},
			},
			IncludedNamespaces: pulumi.ToStringArray([]string{namespace}),
		})
		if err != nil {
			return err
		}
		ctx.Export("objectsSaved", backup.ItemCount)
		if step == "backup" {
			return nil
		}

		found, err := lifeboat.GetBackups(ctx, &lifeboat.GetBackupsArgs{Store: store, Phase: pulumi.StringRef("Completed")})
		if err != nil {
			return err
		}
		restore, err := lifeboat.NewRestore(ctx, "shop", &lifeboat.RestoreArgs{
			Store:                  pulumi.String(store),
			BackupName:             pulumi.String(found.Backups[0].Name),
			ExistingResourcePolicy: lifeboat.RestoreExistingResourcePolicyUpdate,
		})
		if err != nil {
			return err
		}
		ctx.Export("objectsRestored", restore.Counts.Created())
		return nil
	}

	ctx := context.Background()
	stack, err := auto.UpsertStackInlineSource(ctx, stackName, "go", program, auto.WorkDir("."))
	if err == nil {
		_, err = stack.Up(ctx, optup.ProgressStreams(os.Stdout))
	}
	if err != nil {
		log.Fatal(err)
	}
}
