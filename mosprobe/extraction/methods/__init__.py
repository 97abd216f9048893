"""One package for each method. Start reading at its `method.py`."""
