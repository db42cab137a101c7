"""A reader for each vendor's files. `formats/catalog.py` says which is used when."""
