"""From results to decisions: which components matter, what to harden, and what to repair first."""
