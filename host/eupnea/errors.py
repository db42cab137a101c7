"""What eupnea raises and warns with. The command line prints each as one line."""

import warnings


class InputError(ValueError):
    """A file, option or board cannot be used. The message gives the cause and the way out."""


class InputWarning(UserWarning):
    """The input was usable, but something about it was odd or was corrected."""


class LeftOutWarning(InputWarning):
    """A method left out more than a few percent of a recording. The message says why."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
