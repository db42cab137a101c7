"""`eupnea repl`."""

from eupnea.cli import options
from eupnea.errors import InputError


def repl(port: options.Port = None) -> None:
    """Stop the firmware and leave the board at MicroPython's prompt until its next reset.

    Example: eupnea repl && mpremote resume
    """
    from eupnea.board.flashing import flash
    from eupnea.board.link import ports

    if port == "virtual":
        raise InputError("the virtual board has no prompt; use it with record, replay or doctor")
    port = ports.choose(port)
    with ports.claim(port), flash.prompt(port) as board:
        board.leave()
    print(f"{port} is at the MicroPython prompt; a reset starts eupnea again")
