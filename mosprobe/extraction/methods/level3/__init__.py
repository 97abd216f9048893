"""The `level3` method. Start reading at `method.py`."""
