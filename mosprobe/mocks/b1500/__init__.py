"""The Keysight B1500A in its FLEX command set: five SMUs and a B1520A capacitance unit."""
