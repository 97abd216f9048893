"""Plain tables in text files and workbooks."""
