name: go
runtime: go
plugins:
  providers:
    - { name: lifeboat, path: ./node_modules/.bin }
