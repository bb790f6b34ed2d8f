"""Validated, immutable descriptions of systems, their uncertain factors, and the `Model` protocol."""
