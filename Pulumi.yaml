name: local
description: Back up a namespace of the current cluster, and restore it
runtime: nodejs
main: examples/local/
