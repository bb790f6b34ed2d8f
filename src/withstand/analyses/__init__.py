"""Whole analyses of a model: each joins a design, its runs and an estimator into one result."""
