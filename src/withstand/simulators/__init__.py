"""From damage to service over time, for a network or a community."""
