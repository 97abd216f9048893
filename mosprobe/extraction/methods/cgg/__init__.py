"""The `cgg` method. Start reading at `method.py`."""
