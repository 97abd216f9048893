"""Joins the parts: import files, run recipes, trigger methods, store and replay their results."""
