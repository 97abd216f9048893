"""The `accumulation` method. Start reading at `method.py`."""
