"""The held channel `spectrum`: six numbers that describe a loud sound, five times a second.

None of them says where in the spectrum the sound lies, so they carry no words. While nothing is
loud they are all 0, and on a board without ulab they are all MISSING.
"""

from eupnea_shared.compat import const

FRAME_TICKS = const(5)  # The numbers describe the 200 ms that end with the tick they appear in.

LOUDNESS = const(0)  # Tenths of a dB, with the bass turned down by 6 dB an octave.
PITCH = const(1)  # Tenths of a Hz: how often the sound's pulses come, if it has any.
PERIODICITY = const(2)  # Percent: how well the envelope matches itself one pulse later.
DEPTH = const(3)  # Tenths of a dB: the r.m.s. swing of the envelope from pulse to pulse.
PEAKINESS = const(4)  # Tenths of a dB: the spectrum's mean over its geometric mean.
CHANGE = const(5)  # Tenths of a dB: how far the spectrum's shape is from the one before.
COUNT = const(6)

FULL_SCALE = const(1120)  # The LOUDNESS of a full-scale sine at 1 kHz.

# A sound is loud when it stands LOUD_MARGIN over a floor that drops at once and rises slowly.
LOUD_MARGIN = const(40)
FLOOR_RISE = const(2)  # For each frame: 1 dB a second, so a steady noise soon costs no spectra.
LOWEST_FLOOR = const(260)  # 86 dB under full scale, the noise of an INMP441 (data sheet).
# It must also be within RANGE of a peak that rises at once and falls slowly. That spares the board
# the tail of each snore and most of the breath after it.
RANGE = const(120)
PEAK_FALL = const(10)  # For each frame: 5 dB a second.

BAND_EDGES = (1, 4, 8, 14, 22, 32, 46, 62)  # CHANGE compares these bands, in bins of 62.5 Hz.
