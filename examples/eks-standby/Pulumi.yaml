name: lifeboat-eks-standby
description: A second EKS cluster that can restore the backups of examples/eks, and cannot delete them
runtime: nodejs
