"""The `dc` method. Start reading at `method.py`."""
