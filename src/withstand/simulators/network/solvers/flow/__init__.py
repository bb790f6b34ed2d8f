"""The network simplex method, for networks in which nothing is gained or lost."""
