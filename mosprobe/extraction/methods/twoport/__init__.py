"""The `twoport` method. Start reading at `method.py`."""
