"""Accuracy tables, and the scripts that choose constants."""
