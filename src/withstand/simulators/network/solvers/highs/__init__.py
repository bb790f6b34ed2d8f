"""HiGHS, for any network."""
