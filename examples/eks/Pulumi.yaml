name: lifeboat-eks
description: A new EKS cluster with nightly backups, and one more before each release
runtime: nodejs
