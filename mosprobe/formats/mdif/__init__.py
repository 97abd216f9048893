"""Measurement data interchange files (MDIF), as ADS, AWR and load-pull systems write them."""
