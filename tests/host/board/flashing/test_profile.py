import json

import pytest

from eupnea import InputError
from eupnea.board.flashing.profile import built_in, load_profile
from eupnea_shared.units import ABDOMEN, FLOW, THORAX

OWN = """# Mÿ böard
channels = ["thorax", "abdomen", "flow"]
invert = ["abdomen"]
methods = ["breathfinder", "ord"]

[pins]
thorax = 27
abdomen = 26
cue = 15

[parameters.breathfinder]
window_s = 9.5
"""


def load(tmp_path, content, board="pico"):
    path = tmp_path / "board.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_profile(board, path)


def test_pico_defaults():
    config = load_profile("pico").for_board()
    assert (config["inputs"], config["microphone"]) == ([26, 27, None], [10, 11, 12])


@pytest.mark.parametrize("name", built_in())
def test_built_in_pins_pass_their_own_checks_with_every_channel_on(tmp_path, name):
    profile = load(tmp_path, 'channels = ["thorax", "abdomen", "flow", "sound"]', name)
    assert len(set(profile.pins.values())) == 6


def test_users_file_overrides_pins_polarity_methods_and_parameters(tmp_path):
    config = json.loads(json.dumps(load(tmp_path, OWN).for_board()))
    assert (config["inputs"], config["microphone"], config["cue_pin"]) == ([27, 26, 28], [], 15)
    assert config["settings"] == {
        "channels": THORAX | ABDOMEN | FLOW,
        "methods": ["breathfinder", "ord"],
        "parameters": {"breathfinder": {"window_s": 9500}},
        "inverted": ABDOMEN,
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_file_saved_another_way_gives_the_same_board(tmp_path, encoding, newline):
    saved = OWN.replace("\n", newline).encode(encoding)
    assert load(tmp_path, saved).for_board() == load(tmp_path, OWN).for_board()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[pins]\nthorax = 5", "must be one of 26, 27, 28"),
        ("[pins]\nthorax = 27", "both thorax and abdomen"),
        ('[pins]\nthorax = "26; import os"', "GPIO number"),
        ("[pins]\nthorax = true", "GPIO number"),
        ("[pins]\nws = 14", r"sck \+ 1"),
        ("[pins]\nthorx = 26", "did you mean thorax"),
        ('[pins]\nmethods = ["ord"]', "move it above"),
        ("pins = 3", "must be a table"),
        ('methods = "ord"', "must be a list"),
        ('methods = ["peeks"]', "did you mean peaks"),
        ('channels = ["thorax"]\nmethods = ["ord"]', "needs thorax and abdomen"),
        ('channels = ["flow", "pressure"]', "at most one"),
        ('methods = ["peaks"]\n[pins]\ncue = 15', "follows ord"),
        ("[parameters.breathfinder]\nwindow_s = 999", "must be from"),
        ("[parameters.breathfinder]\nwindow_s = nan", "must be a number"),
        ("[parameters.breathfinder]\nwindow_s = 8,5", "line 2"),
        ("[parameters.breathfinder]\nwindow = 8", "no parameter"),
        ('[sensors]\nthorax = "gone.py"', "gone.py"),
        ("board = “pico”", "straight quotes"),
    ],
)
def test_mistakes_are_named_before_anything_is_copied(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(tmp_path, text)
    assert "board.toml" in str(caught.value)
