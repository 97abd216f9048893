"""CITIfiles, as HP and Keysight network analysers and ADS write them."""
