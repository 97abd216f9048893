"""The `leakage` method. Start reading at `method.py`."""
