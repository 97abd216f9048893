"""The `varactor` method. Start reading at `method.py`."""
