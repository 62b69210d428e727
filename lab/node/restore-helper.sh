#!/bin/sh
# Stands in for the init container with which Velero holds a pod until its node agent has marked each volume.
for volume in /restores/*; do
  until [ -e "$volume/.velero/$1" ]; do sleep 1; done
done
