"""Events that somebody scored."""

from eupnea.formats.labels.reader import read_labels

__all__ = ["read_labels"]
