"""One module or package per method: sweeps in, results out."""
