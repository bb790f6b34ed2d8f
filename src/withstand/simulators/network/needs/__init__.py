"""Which nodes are up, given what they need."""
