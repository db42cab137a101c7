"""The length of the sleeper's breath, from the autocorrelation of the sound's waveform."""

from array import array

from eupnea_shared.compat import const
from eupnea_shared.kernels.rhythm import normalize

_LAGS = const(100)
_SHORTEST = const(8)  # Frames: 47 breaths a minute.
_LONGEST = const(78)  # 4.8 a minute.
_LONGEST_PHASE = const(31)  # A sound that repeats more slowly than every 5 s is a whole breath.
_PROMINENCE_Q10 = const(31)
# In tenths of a standard error of the autocorrelation:
_FOUND = const(37)
_KEPT = const(18)
_SURE = const(60)
# In `hearing`'s loudness:
_DIP = const(212)  # 5 dB between two sounds.
_UNLIKE = const(64)  # 1.5 dB.
_TURNS = const(8)  # Of loud and soft, beyond chance.


class Rhythm:
    """After each `update`:

    period    the breath length in frames; 0 without a rhythm
    settled   1 once the period is past doubt, or a minute has been heard
    strength  the correlation from one cycle to the next, in 1/1024
    """

    def __init__(self) -> None:
        self.sums = array("i", bytes(4 * _LAGS))
        self._scratch_r = array("h", bytes(2 * _LAGS))
        self._scratch_peaks = array("h", bytes(2 * _LONGEST + 4))  # A lag, then its height.
        self._sign = 1  # -1 between two sounds.
        self._extreme = self._last = self._change = self._turns = 0
        self._frames = self._sound = self._pair = (
            0  # Since the last sound; its own; the last two's.
        )
        self.forget()

    def forget(self) -> None:
        for lag in range(_LAGS):
            self.sums[lag] = 0
        self.period = self.settled = self.strength = self._spans = self._age = self._sure = 0

    def listen(self, loudness: int) -> None:
        """Take a frame, and count how often loud and soft sounds have taken turns."""
        self._frames = (self._frames + 1) & 0xFFFF
        retreat = self._sign * (self._extreme - loudness)
        if retreat > _DIP:
            if self._sign > 0:
                change = self._extreme - self._last
                turned = change * self._change < 0 and abs(change) > _UNLIKE
                self._turns = (
                    min(self._turns + 1, 2 * _TURNS)
                    if turned
                    else max(self._turns - _TURNS // 2, 0)
                )
                self._last = self._extreme
                self._change = change or -1
                self._pair = self._sound + self._frames
                self._sound = self._frames
                self._frames = 0
            self._sign = -self._sign
        elif retreat >= 0:
            return
        self._extreme = loudness

    def update(self, has_news: int) -> None:
        """At the end of each span of 32 frames; `has_news` if they were added to `sums`."""
        if has_news:
            self._spans = min(self._spans + 1, 1000)
            normalize(self.sums, self._scratch_r, self._spans << 5)
            self.period = self._estimate() if self._spans > 2 else 0
        self._age = age = min(self._age + 1, 1000) if self.period else 0
        self.settled = 1 if age and (self._sure or age > 7 or self._spans > 10) else 0

    def _estimate(self) -> int:
        peaks = self._scratch_peaks
        end = self._find_peaks()
        tallest = beat = 0
        for at in range(0, end, 2):
            if peaks[at] >= _SHORTEST:
                tallest = max(tallest, peaks[at + 1])
            elif peaks[at] < _SHORTEST - 1:
                beat = max(beat, peaks[at + 1])
        # A heartbeat or a machine repeats at every multiple of its own short period.
        self.strength = min(tallest, 1024) if 3 * beat < 2 * tallest else 0
        # Early estimates are tried again and again, so chance must be ruled out more firmly.
        needed = _KEPT if self.period else _FOUND * (20 + max(0, 10 - self._spans)) // 20
        if not self._exceeds(needed):
            return 0
        at = 0
        while peaks[at] < _SHORTEST or 20 * peaks[at + 1] < 11 * tallest:
            at += 2
        lag = peaks[at]
        is_whole = lag > _LONGEST_PHASE
        for earlier in range(0, at, 2):
            if 3 * lag <= 10 * peaks[earlier] <= 7 * lag:  # It holds two sounds already.
                is_whole = True
        self._sure = 1 if is_whole and self._exceeds(_SURE) else 0
        return lag if is_whole else self._whole_breath(lag)

    def _find_peaks(self) -> int:
        r, peaks = self._scratch_r, self._scratch_peaks
        end = 0
        lowest = dip = 1024
        for lag in range(2, min(_LONGEST, self._spans << 3) + 1):  # Four cycles make a rhythm.
            value = r[lag]
            if value < dip:
                dip = value
            elif value >= r[lag + 1] and value > r[lag - 1] and value - dip > _PROMINENCE_Q10:
                lowest = min(lowest, dip)
                peaks[end] = lag
                peaks[end + 1] = value - max(lowest, 0)  # A drift lifts every lag.
                end += 2
                dip = value
        return end

    def _exceeds(self, tenths: int) -> bool:
        """Is the strength more than chance gives? The variance is from Bartlett's formula."""
        r = self._scratch_r
        spread_q10 = 1024 + ((r[1] * r[1] + r[2] * r[2] + r[3] * r[3] + r[4] * r[4]) >> 9)
        square_q10 = self.strength * self.strength >> 10
        # Within 2**27 on the left, and 2**29 on the right.
        return 100 * square_q10 * min(self._spans << 5, 700) > tenths * tenths * spread_q10

    def _whole_breath(self, lag: int) -> int:
        """Twice `lag` if a sound is more like the next but one than like the next."""
        double = self._top(lag * 7 >> 2, lag * 5 >> 1)  # The two sounds may be unevenly spaced.
        if self._turns >= _TURNS and 2 * self._pair > 3 * lag:
            return double
        triple = min(lag + double, _LAGS - 6)
        second = self._height(double)
        # Uneven timing lowers each repeat by about the same step, which the third repeat cancels.
        odd = self._height(lag) + self._height(self._top(triple - 2, triple + 2))
        # In 1/200. The faster a sound repeats, the likelier it is half a breath.
        if self._age <= 11:
            margin = 14 + min(10 * lag - 195, 0) + 20 * max(lag - 24, 0)
        else:  # After a minute the answer resists change.
            margin = (14 if 2 * self.period > 3 * lag else 60) + 10 * (lag - 21)
        return double if 100 * (2 * second - odd) > margin * max(1024 - second, 205) else lag

    def _top(self, top: int, last: int) -> int:
        r = self._scratch_r
        for at in range(top + 1, last + 1):
            if r[at] > r[top]:
                top = at
        return top

    def _height(self, at: int) -> int:
        """The top of a parabola through a peak and its neighbours."""
        r = self._scratch_r
        left, right = r[at] - r[at - 1], r[at] - r[at + 1]
        if left < 0 or right < 0 or left == right:
            return r[at]
        return r[at] + (left - right) * (left - right) // (8 * (left + right))
