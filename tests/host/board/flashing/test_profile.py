import json

import pytest

from eupnea import InputError
from eupnea.board.flashing.pins import check_radio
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


def configured(tmp_path, text, board="pico"):
    (tmp_path / "parts.toml").write_text(text)
    return load_profile(board, tmp_path / "parts.toml")


PARTS = 'belts = "ldc1612"\nchannels = ["thorax", "abdomen", "sound", "spo2"]\ncard = true\n'


def test_parts_take_the_picos_default_wiring_and_free_its_adc(tmp_path):
    config = configured(tmp_path, PARTS).for_board()
    assert (config["i2c"], config["coils"], config["inputs"]) == ([0, 4, 5], [0, 1], [None] * 3)
    assert (config["card"], config["led"]) == ([0, 18, 19, 16, 17], "LED")
    assert (config["oximeter"]["intercept"], config["oximeter"]["slope"]) == (1125, -350)
    assert not {"i2c", "coils", "oximeter", "card", "led"} & set(load_profile("pico").for_board())


@pytest.mark.parametrize("board", ["pico2", "esp32", "esp32s3"])
def test_every_board_has_pins_for_every_part_at_once(tmp_path, board):
    assert len(configured(tmp_path, PARTS, board).for_board()["card"]) == 5


def test_moved_pins_choose_their_controller_and_a_calibration_switches_the_oximeter_on(tmp_path):
    config = configured(tmp_path, "[pins]\nsda = 2\nscl = 7\n[oximeter]\nslope = -25").for_board()
    assert (config["i2c"], config["oximeter"]["slope"]) == ([1, 2, 7], -250)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('belts = "ldc1614"', "did you mean ldc1612"),
        ("belts = true", 'must be "adc" or "ldc1612"'),
        ('card = "yes"', "card must be true or false"),
        (PARTS + "[pins]\nscl = 7", "with sda on 4, a Raspberry Pi Pico needs it on one of 1, 5,"),
        (PARTS + "[pins]\nsda = 5\nscl = 4", "pins.sda is 5; .* one of 0, 2, 4"),
        (PARTS + "[pins]\ncard_miso = 8", "with card_sck on 18"),
        (PARTS + "[pins]\ncue = 4", "pin 4 is given to both sda and cue"),
        ("[oximeter]\nslope = 25", "oximeter.slope must be a number from -100 to -1"),
        ("[oximeter]\nintercept = nan", "oximeter.intercept must be"),
        ('[oximeter]\nbelts = "adc"', "move it above"),
    ],
)
def test_a_part_that_cannot_work_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        configured(tmp_path, text)


def test_the_led_pin_is_refused_only_where_the_radio_has_it(tmp_path):
    profile = configured(tmp_path, "[pins]\ncue = 25")
    check_radio(profile.pins, profile.facts, "Raspberry Pi Pico with RP2040")
    with pytest.raises(InputError, match="radio"):
        check_radio(profile.pins, profile.facts, "Raspberry Pi Pico W with RP2040")
