"""A transistor's currents."""
