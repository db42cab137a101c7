"""Readers and writers of files."""

from eupnea.formats.labels import read_labels
from eupnea.formats.reading import read, read_sittings

__all__ = ["read", "read_labels", "read_sittings"]
