import gc

# With pandas and Numba loaded, frequent full collections take a good part of the suite's time.
gc.set_threshold(50_000, 20, 100)
