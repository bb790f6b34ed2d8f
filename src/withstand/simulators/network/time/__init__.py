"""The two ways to advance time, exactly or by steps. Each calls any solver."""
