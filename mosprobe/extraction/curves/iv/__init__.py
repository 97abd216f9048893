"""A transistor's currents: `read_family` gives a family's transistors, each with its transfer and output curves."""
