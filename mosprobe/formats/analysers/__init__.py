"""The files that parameter analysers write."""
