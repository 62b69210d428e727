name: preview-environment
description: Clone an application into another cluster for a pull request
runtime: nodejs
