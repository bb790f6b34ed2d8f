"""Hazard maps, read once into the intensities at a model's elements."""
