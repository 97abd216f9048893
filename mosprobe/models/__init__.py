"""Device equations in NumPy, broadcasting over bias, geometry and frequency."""
