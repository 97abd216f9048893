"""The `bsim3-cv` method. Start reading at `method.py`."""
