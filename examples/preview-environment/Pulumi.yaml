name: preview-environment
description: A fenced, masked copy of a web application with PostgreSQL for each pull request
runtime: nodejs
