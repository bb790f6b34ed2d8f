"""Evaluating a design: in batches, in parallel, with progress."""
