"""Evaluating a design: in pieces, in parallel, with progress."""
