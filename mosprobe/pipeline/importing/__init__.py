"""Stores measurement files, and corrects what was stored."""
