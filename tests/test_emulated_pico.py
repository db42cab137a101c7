"""The commands on an emulated Pico with real MicroPython. Set EUPNEA_UF2 to run these."""

import json

import numpy as np
import pytest

from eupnea import cli
from eupnea.formats.log import read_log
from tests.logs import sleeper
from tools.harnesses.emulator import emulated_pico, sensor_options, why_unavailable

pytestmark = [
    pytest.mark.skipif(bool(why_unavailable()), reason=str(why_unavailable())),
    pytest.mark.timeout(1500),
    pytest.mark.xdist_group("pico"),
]


@pytest.fixture(scope="module")
def pico(tmp_path_factory, data):
    """Simulated belts on the ADC pins, and a real clip of breathing on the I2S pins."""
    clip = data / "rrujo" / "esp32_p00_12bpm.flac"
    with emulated_pico(*sensor_options(tmp_path_factory.mktemp("pico"), sleeper(), clip)) as pico:
        assert cli.run(["flash", "--port", pico.port]) == 0
        yield pico


def verified(command, path):
    status, printed, _ = command("verify", path, "--json")
    result = json.loads(printed)
    assert (status, result["exact"], result["lost_seconds"]) == (0, True, 0)
    return result


def test_second_flash_copies_nothing(pico, command):
    status, printed, _ = command("flash", "--port", pico.port)
    assert status == 0
    assert printed.startswith("copied 0 of")


def test_doctor_finds_the_board_healthy(pico, command):
    status, printed, _ = command("doctor", "--port", pico.port)
    print(printed)
    assert status == 0
    assert printed.count("alive") == 3


def test_a_recorded_minute_is_exact_with_nothing_lost(pico, command, tmp_path):
    assert (
        command("record", "--port", pico.port, "-o", tmp_path / "a.eup", "--duration", "60s")[0]
        == 0
    )
    result, health = verified(command, tmp_path / "a.eup"), read_log(tmp_path / "a.eup").health[-1]
    print(result, health)
    assert result["seconds"] == 60
    assert result["methods"]["peaks"]["matched"] > 8
    heard = read_log(tmp_path / "a.eup").events("cmw")
    assert len(heard) > 8
    assert 60 / np.median(heard.duration) == pytest.approx(12, abs=1)  # The clip's pace.
    assert (health.late_ticks, health.lost_samples) == (0, 0)
    assert health.heap_used <= 96_000


def test_raw_audio_is_exact_through_the_front_end(pico, command, tmp_path):
    arguments = ["--port", pico.port, "-o", tmp_path / "a.eup", "--duration", "4s", "--raw-audio"]
    assert command("record", *arguments)[0] == 0
    assert verified(command, tmp_path / "a.eup")["audio_seconds"] > 3


def test_replayed_real_recording_is_exact(pico, command, data, tmp_path):
    arguments = ["--signal", "abdomen=quiet_abdomen.wav", "--invert", "belts", "--port", pico.port]
    thorax = data / "belts" / "quiet_thorax.wav"
    assert command("replay", thorax, *arguments, "-o", tmp_path / "a.eup")[0] == 0
    result = verified(command, tmp_path / "a.eup")
    print(result)
    assert result["seconds"] == 300  # Long enough for a checkpoint, so the states are compared.
