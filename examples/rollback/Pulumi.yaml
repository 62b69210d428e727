name: rollback
description: Back up an application before each upgrade, and return to that if the upgrade goes wrong
runtime: nodejs
