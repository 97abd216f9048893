"""A simulated probe station: instruments that speak their wire protocols on loopback, and one wafer under them."""
