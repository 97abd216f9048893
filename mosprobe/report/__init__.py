"""Figures, the HTML report and the live page."""
