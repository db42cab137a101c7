"""EDF, EDF+ and BDF."""

from eupnea.formats.edf.reader import open_edf, open_signals

__all__ = ["open_edf", "open_signals"]
