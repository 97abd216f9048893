"""The `length` method. Start reading at `method.py`."""
