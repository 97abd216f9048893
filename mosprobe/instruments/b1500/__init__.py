"""The Keysight B1500A with its SMUs and a B1520A, through the FLEX commands and on PyMeasure's classes."""
