"""PyMeasure drivers, and the small protocols that sequences ask for."""
