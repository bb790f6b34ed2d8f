format: 2
time: exact
include: [dc-small-first.yaml]
