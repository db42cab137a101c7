"""EDF, EDF+ and BDF."""

from eupnea.formats.edf.reader import open_edf

__all__ = ["open_edf"]
