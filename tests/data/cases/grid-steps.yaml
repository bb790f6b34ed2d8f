format: 2
time: steps
include: [dc-small-first.yaml]
