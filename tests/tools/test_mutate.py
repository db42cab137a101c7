import pytest

from eupnea.fixed.source import Code
from tools.accuracy.mutate import constants

SOURCE = b"""_ONE = const(1)
_WIDE = const(1 << 4)
_DERIVED = const(_WIDE + 1)
PARAMETERS = {"window_s": (5000, 1000, 9000)}
"""


def test_named_constants_and_defaults_are_changed_one_at_a_time():
    found = list(constants("a.py", SOURCE))
    assert [(c.name, c.scaled(1.2)) for c in found] == [
        ("_ONE", 2),
        ("_WIDE", 19),
        ("window_s", 6000),
    ]
    changed = found[1].changed(Code({"a.py": SOURCE}), 19)
    assert changed.sources["a.py"] == SOURCE.replace(b"1 << 4", b"19")


def test_a_change_that_loops_for_ever_is_stopped(tmp_path):
    script = tmp_path / "endless.py"
    script.write_text("while True: pass")
    with pytest.raises(RuntimeError, match="did not end"):
        Code.installed().run(script, str(tmp_path), timeout_s=0.1)
