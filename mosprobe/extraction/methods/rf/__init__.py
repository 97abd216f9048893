"""The `rf` method. Start reading at `method.py`."""
