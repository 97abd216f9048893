"""The `rf-scaling` method. Start reading at `method.py`."""
