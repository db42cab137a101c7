"""ulab's modules, or None on stock firmware and where ulab cannot work with the heap locked.

`unusable_version` names an ulab that was turned down, and is empty otherwise.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _works_with_the_heap_locked(ulab: "Any") -> bool:
    """Try every call that the firmware makes. Before 6.7.1, `sum` allocates."""
    import micropython

    try:
        np, utils = ulab.numpy, ulab.utils
        samples = np.frombuffer(bytearray(32), dtype=np.int16)
        floats, scratch = np.zeros(8), np.zeros(16)
        micropython.heap_lock()
        try:
            np.sum(samples)
            np.min(samples)
            np.max(samples)
            utils.from_int16_buffer(samples, count=8, out=floats)
            utils.from_int32_buffer(samples, out=floats)
            utils.spectrogram(floats, scratchpad=scratch, out=floats)
            np.argmax(floats)
        finally:
            micropython.heap_unlock()
    except (AttributeError, MemoryError, TypeError, ValueError):
        return False
    return True


numpy: "Any" = None
utils: "Any" = None
unusable_version = ""
try:
    import ulab
except ImportError:
    pass
else:
    if _works_with_the_heap_locked(ulab):
        numpy, utils = ulab.numpy, ulab.utils
    else:
        unusable_version = getattr(ulab, "__version__", "of unknown version")
