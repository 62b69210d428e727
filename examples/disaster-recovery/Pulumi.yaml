name: disaster-recovery
description: Replace a cluster and get its application back in one update
runtime: nodejs
