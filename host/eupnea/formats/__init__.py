"""Readers and writers of files."""

from eupnea.formats.reading import read

__all__ = ["read"]
