"""Time that advances by steps, with a dispatcher who plans ahead (Liu, Ferrario and Zio 2019)."""
