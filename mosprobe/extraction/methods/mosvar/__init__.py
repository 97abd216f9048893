"""The `mosvar` method. Start reading at `method.py`."""
