import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from eupnea.errors import InputError, InputWarning
from eupnea.formats import read
from eupnea.methods import METHODS

NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, 44_100)


def saved(path, samples, fs=44_100, **options):
    soundfile.write(path, samples, fs, **options)
    return path


@pytest.mark.parametrize(
    ("name", "form", "subtype"),
    [
        ("a.wav", "WAV", "PCM_16"),
        ("a.WAV", "WAV", "PCM_24"),
        ("a.wav", "WAVEX", "FLOAT"),
        ("a.flac", "FLAC", "PCM_24"),
        ("a.raw", "FLAC", "PCM_16"),
    ],
)
def test_any_depth_reads_at_full_scale(tmp_path, name, form, subtype):
    sound = read(saved(tmp_path / name, NOISE, format=form, subtype=subtype)).sound
    assert (sound.fs, sound.length) == (44_100, len(NOISE))
    assert_allclose(sound.load().values, NOISE, atol=1e-4)


@pytest.mark.parametrize("sides", [(1, 0), (0, 1), (1, 1), (1, -1)])
def test_stereo_keeps_its_level_when_a_side_is_silent_or_reversed(tmp_path, sides):
    sound = read(saved(tmp_path / "a.wav", np.outer(NOISE, sides))).sound
    assert_allclose(np.abs(sound.load().values), np.abs(NOISE), atol=1e-4)


def test_two_slow_channels_are_two_sensors_and_are_not_mixed(tmp_path):
    counts = (NOISE[:2000] * 30_000).astype(np.int16).reshape(-1, 2)
    path = saved(tmp_path / "a.wav", counts, 128)
    with pytest.raises(InputError, match="--signal thorax=NUMBER"):
        read(path)
    assert read(path, {"abdomen": "2"}).belt.values.tolist() == counts[:, 1].tolist()


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_audio_shorter_than_its_header_gives_what_is_there(tmp_path, name):
    path = saved(tmp_path / name, NOISE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(InputWarning, match="short"):
        sound = read(path).sound
    assert 0.4 < sound.seconds <= 0.5
    assert_allclose(sound.load().values, NOISE[: sound.length], atol=1e-4)


@pytest.mark.parametrize("claimed", [0, 1000])
def test_a_wav_whose_header_was_never_finished_gives_all_its_samples(tmp_path, claimed):
    raw = bytearray(saved(tmp_path / "a.wav", NOISE).read_bytes())
    raw[4:8], raw[40:44] = (36 + claimed).to_bytes(4, "little"), claimed.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(raw)
    with pytest.warns(InputWarning, match="not closed"):
        sound = read(tmp_path / "a.wav").sound
    assert_allclose(sound.load().values, NOISE, atol=1e-4)


def test_long_audio_is_never_held_in_memory(tmp_path):
    path = saved(tmp_path / "a.wav", np.zeros(5_000_000, np.int16))
    tracemalloc.start()
    total = sum(map(len, read(path).sound.blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 5_000_000
    assert peak < 12e6


def test_a_belt_through_a_sound_card_is_averaged_down(tmp_path):
    path = saved(tmp_path / "a.wav", np.sin(np.arange(400_000) / 8000) / 2, 8000, subtype="FLOAT")
    with pytest.warns(InputWarning, match="like sound"):
        belt = read(path, method=METHODS["peaks"]).belt
    assert belt.fs == 200
    assert_allclose(belt.values, np.sin(np.arange(10_000) / 200) / 2, atol=2e-3)


def test_what_is_not_audio_is_refused(tmp_path):
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVEjunk")
    with pytest.raises(InputError, match="cannot be read as audio"):
        read(tmp_path / "a.wav")


@pytest.mark.parametrize(("fs", "channels"), [(8000, 1), (44_100, 2)])
def test_an_mp3_is_read_whole_and_quietly_with_or_without_its_length(tmp_path, capfd, fs, channels):
    loud_then_silent = np.append(NOISE[: fs // 2], np.zeros(3 * fs))
    path = saved(tmp_path / "a.mp3", np.tile(loud_then_silent, (channels, 1)).T, fs)
    whole = path.read_bytes()
    assert read(path).sound.seconds == 3.5
    path.write_bytes(whole[whole.index(whole[:2], whole.index(b"Xing")) :])
    sound = read(path).sound
    assert sound.seconds == pytest.approx(3.5, abs=0.25)
    assert np.isfinite(sound.load().values).all()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "head", [b"\0\0\0\x1cftyp3gp4", b"\x1aE\xdf\xa3", b"\xff\xf1`@", b"#!AMR\n"]
)
def test_a_phones_audio_is_named_with_the_way_to_convert_it(tmp_path, head):
    (tmp_path / "night").write_bytes(head + bytes(500))
    with pytest.raises(InputError, match=r"is audio .* convert it to WAV or FLAC"):
        read(tmp_path / "night")
