name: python
description: Back up a namespace of the current cluster, and restore it
runtime:
  name: python
  options: { toolchain: pip, virtualenv: venv }

# Where `npm install` puts the plugin.
plugins:
  providers:
    - { name: lifeboat, path: ./node_modules/.bin }
