"""The input files of pyrecodes 0.2 and 0.3, as a community that gives the same numbers.

A class that a file names is only ever compared with the names that we know. Nothing is imported.
"""
