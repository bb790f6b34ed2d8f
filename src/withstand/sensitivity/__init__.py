"""Sensitivity estimators: tables in, results out. They know nothing of infrastructure."""

from withstand.sensitivity.given import GivenData, given_data

__all__ = ["GivenData", "given_data"]
