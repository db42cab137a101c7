"""The linked firmware against the plain modules, both flashed to native MicroPython."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from eupnea import InputError, cli, verify
from eupnea.board import linker
from eupnea.board.compiler import package_sources
from eupnea.board.connection import connect
from eupnea.board.replay import replay
from eupnea.formats.log import read_log
from eupnea.recording import LEVEL_UNIT, Recording, Signal, Sound
from eupnea_shared import wire
from eupnea_shared.units import AUDIO_HZ, MISSING, TICK_HZ
from tests.logs import frames_of, hard_night
from tests.native_board import native_board

FROM_THE_PIPELINE = (wire.DATA, wire.CHECKPOINT, wire.AUDIO, wire.END, wire.TEXT)


def flash(folder, toml):
    (folder.parent / "board.toml").write_text(toml)
    with native_board(folder) as port:
        arguments = ["--port", port, "--board", "pico", "--config", f"{folder.parent}/board.toml"]
        assert cli.run(["flash", *arguments]) == 0
    return folder


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """Flashed for one belt and one method, which must not limit what it can replay."""
    return flash(tmp_path_factory.mktemp("linked"), 'channels = ["thorax"]\nmethods = ["peaks"]')


@pytest.fixture(scope="module")
def smallest(linked):
    """As for a microphone, with some of the kernels left as bytecode."""
    return flash(shutil.copytree(linked, linked.with_name("smallest")), "")


@pytest.fixture(scope="module")
def plain(linked):
    return flash(shutil.copytree(linked, linked.with_name("plain")), "link = false")


def recording(*roles):
    rows = np.where(hard_night() == MISSING, np.nan, hard_night())
    columns = {"thorax": 0, "abdomen": 1, "flow": 3, "pressure": 3}
    signals = {role: Signal(rows[:, columns[role]], TICK_HZ) for role in roles if role in columns}
    sound = Sound.of(rows[:, 2], TICK_HZ, "sound", LEVEL_UNIT) if "sound" in roles else None
    return Recording(signals, sound)


def replayed(folder, path, recording, **options):
    with native_board(folder) as port:
        link, status, _ = connect(port)
        with link.port:
            replay(link, status, recording, path, **options)
    return [(f.kind, f.number, f.payload) for f in frames_of(path) if f.kind in FROM_THE_PIPELINE]


@pytest.mark.parametrize(
    ("build", "roles"),
    [
        ("smallest", "thorax abdomen sound"),
        ("smallest", "thorax flow"),
        ("linked", "thorax abdomen sound flow"),
        ("linked", "pressure"),
    ],
)
def test_linked_and_plain_firmware_send_the_same_frames(request, plain, tmp_path, build, roles):
    night = recording(*roles.split())
    frames = replayed(request.getfixturevalue(build), tmp_path / "linked.eup", night)
    assert frames == replayed(plain, tmp_path / "plain.eup", night)
    assert wire.CHECKPOINT in {kind for kind, _, _ in frames}
    assert verify(tmp_path / "linked.eup").exact


def test_they_treat_raw_audio_alike(smallest, plain, tmp_path):
    noise = Recording(sound=Sound.of(np.random.default_rng(0).uniform(-1, 1, AUDIO_HZ), AUDIO_HZ))
    frames = replayed(smallest, tmp_path / "linked.eup", noise, raw_audio=True)
    assert frames == replayed(plain, tmp_path / "plain.eup", noise, raw_audio=True)
    assert wire.AUDIO in {kind for kind, _, _ in frames}


def test_switching_linking_off_leaves_none_of_its_files(plain):
    assert not (plain / linker.SET_UP_FILE).exists()
    assert not list(plain.rglob("names.txt"))
    assert (plain / "eupnea_device" / "loop.mpy").exists()


def test_linking_saves_a_fifth_of_the_heap_and_sessions_do_not_leak(linked, plain, tmp_path):
    wave = Signal(9000 * np.sin(np.arange(250) / 16), TICK_HZ)
    short = Recording({"thorax": wave, "abdomen": wave})

    def heap_used(folder, sessions):
        with native_board(folder) as port:
            link = connect(port)[0]
            with link.port:
                for number in range(sessions):
                    path = tmp_path / f"{folder.name}-{number}.eup"
                    replay(link, link.describe(30)[0], short, path)
                    yield read_log(path).health[-1].heap_used

    used = list(heap_used(linked, 30))
    assert min(used[-5:]) <= min(used[:5]) + 256
    assert np.median(used) < 0.8 * min(heap_used(plain, 3))


def test_fault_in_the_loop_reaches_the_log_with_real_names(linked, tmp_path, command):
    folder = shutil.copytree(linked, tmp_path / "flash")
    with native_board(folder) as port:
        connect(port)[0].port.close()
        (folder / "fail once").touch()
        command("record", "--port", port, "-o", tmp_path / "a.eup", "--duration", "6s")
    told = [note.kind for note in read_log(tmp_path / "a.eup").notes]
    assert any('"loop.py", in Loop.pump' in text for text in told), told


def test_failing_driver_is_logged_once_and_the_board_records_on(linked, tmp_path, command):
    (tmp_path / "loose.py").write_text(
        "class Loose:\n    def read_u16(self):\n        raise OSError(5)\nopen_sensor = Loose\n"
    )
    folder = flash(shutil.copytree(linked, tmp_path / "flash"), '[sensors]\nthorax = "loose.py"')
    with native_board(folder) as port:
        command("record", "--port", port, "-o", tmp_path / "a.eup", "--duration", "11s")
    log = read_log(tmp_path / "a.eup")
    assert len(log.segments) == 1
    assert sum("a sensor raised OSError(5" in note.kind for note in log.notes) == 1
    assert (log.counts("thorax") == MISSING).all()
    assert (log.counts("abdomen") != MISSING).mean() > 0.9


def test_refusal_in_set_up_keeps_its_words(linked):
    options = {"replay": {"parameters": {"peaks": {"threshold": 0}}}}
    with native_board(linked) as port:
        link, status, _ = connect(port)
        with link.port, pytest.raises(InputError, match=r"peaks\.threshold is out of range"):
            link.start(status.session, options, 30)


def test_every_run_links_the_same_bytes():
    script = (
        "import hashlib; from eupnea.board import flash, profile;"
        "files = flash.firmware_files(profile.load_profile('pico'), 'armv6m');"
        "print(hashlib.sha256(repr(files).encode()).hexdigest())"
    )
    command = [sys.executable, "-c", script]
    seeds = ({**os.environ, "PYTHONHASHSEED": seed} for seed in "12")
    assert len({subprocess.check_output(command, env=seed) for seed in seeds}) == 1


def sources_with(addition):
    sources = package_sources("eupnea_shared") | package_sources("eupnea_device")
    return sources | {"eupnea_device/boot.py": sources["eupnea_device/boot.py"] + addition.encode()}


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        ("class Special(Firmware):\n    pass", "base class"),
        ("class A:\n    @property\n    def b(self):\n        return 1", "decorates a method"),
        ("print('imported')", "as it is imported"),
        ("_A = 1\n_A = 2", "assigned twice"),
        ("def boot():\n    Firmware(Hardware())._quit()", "used without `self`"),
    ],
)
def test_source_that_linking_would_break_is_refused(addition, cause):
    with pytest.raises(linker.LinkError, match=cause):
        linker.link(sources_with(addition), None)
