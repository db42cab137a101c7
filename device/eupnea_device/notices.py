"""Decides which of the sensors' troubles go into the log."""

from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.interfaces import Reporter

_MENDED_S = const(5)  # A trouble that comes back sooner is the same one.
_BURST = const(10)
_REFILL_S = const(60)  # After a burst, a loose wire gets one notice a minute.


class Notices:
    """Each reporter sets its `trouble` to a sentence, at least every few seconds while it lasts."""

    def __init__(self, reporters: "tuple[Reporter, ...]") -> None:
        self._reporters = reporters
        self._told = [b""] * len(reporters)
        self._quiet_s = bytearray(len(reporters))
        self._credit_s = _BURST * _REFILL_S

    def take(self) -> bytes:
        """Call once a second. Gives a trouble that is new, or nothing. Allocates nothing."""
        self._credit_s = min(self._credit_s + 1, _BURST * _REFILL_S)
        for at in range(len(self._reporters)):
            reporter = self._reporters[at]
            text, reporter.trouble = reporter.trouble, b""
            self._quiet_s[at] = 0 if text else min(self._quiet_s[at] + 1, _MENDED_S)
            if self._quiet_s[at] == _MENDED_S:
                self._told[at] = b""
            elif text and text != self._told[at] and self._credit_s >= _REFILL_S:
                self._credit_s -= _REFILL_S
                self._told[at] = text
                return text
        return b""
