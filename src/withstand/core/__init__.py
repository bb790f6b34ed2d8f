"""What everything else speaks of: models, factors, outputs, distributions, indicators and errors."""
