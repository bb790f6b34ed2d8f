"""Sensitivity estimators: tables in, results out. They know nothing of infrastructure."""

from withstand.sensitivity.given import GivenData, given_data
from withstand.sensitivity.timewise import OverTime, over_time

__all__ = ["GivenData", "OverTime", "given_data", "over_time"]
