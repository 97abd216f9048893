"""The text files of QCoDeS."""
