import tracemalloc
from array import array

import numpy as np
import pytest

from eupnea.fixed import sound as fixed
from eupnea.recording import LEVEL_UNIT, Sound
from eupnea.reference.audio import band_levels
from eupnea_shared.audio import FrontEnd
from eupnea_shared.state import State
from eupnea_shared.units import MISSING


def hiss(count):
    return np.random.default_rng(0).integers(-3000, 3000, count) / 32768


def in_pieces(values, fs, size):
    return Sound(lambda: iter(np.split(values, range(size, len(values), size))), len(values), fs)


def test_sixteen_bit_audio_at_the_boards_rate_is_passed_on_exactly():
    values = hiss(3300)
    counts = np.concatenate(list(fixed.pcm_blocks(in_pieces(values, 8000, 777))))
    assert np.array_equal(counts, values[:3200] * 32768)


@pytest.mark.parametrize("fs", [2000, 4500, 22_050, 44_100])
def test_resampling_in_blocks_leaves_no_seams_and_no_delay(fs, monkeypatch):
    monkeypatch.setattr(fixed, "_CHUNK_SAMPLES", 1000)
    values = 0.5 * np.sin(2 * np.pi * 430 * np.arange(2 * fs) / fs)
    counts = np.concatenate(list(fixed.pcm_blocks(in_pieces(values, fs, 701))))
    wanted = 16384 * np.sin(2 * np.pi * 430 * np.arange(16_000) / 8000)
    assert np.abs(counts - wanted)[100:-100].max() < 10


def test_audio_in_counts_is_turned_down_and_not_clipped():
    values = hiss(3200)
    counts = np.concatenate(list(fixed.pcm_blocks(Sound.of(values * 1e6, 8000))))
    assert np.corrcoef(counts, values)[0, 1] > 0.99999


def test_levels_do_not_depend_on_how_the_audio_is_cut(monkeypatch):
    values = hiss(32_000)
    whole = fixed.levels(Sound.of(values, 8000))
    monkeypatch.setattr(fixed, "_BATCH_TICKS", 40)
    assert np.array_equal(fixed.levels(in_pieces(values, 8000, 999)), whole)
    assert band_levels(in_pieces(values, 22_050, 999)) == pytest.approx(
        band_levels(Sound.of(values, 22_050))
    )


def test_a_gap_in_audio_is_missing_on_the_same_clock():
    values = hiss(12_000)
    values[4000:8000] = np.nan
    gap = np.arange(75) // 25 == 1
    assert np.array_equal(fixed.levels(Sound.of(values, 4000)) == MISSING, gap)
    assert np.array_equal(np.isnan(band_levels(Sound.of(values, 4000))[0]), gap)


def test_a_logs_levels_pass_through_and_an_envelope_is_scaled():
    values = np.array([0, 5, np.nan, 20])
    assert fixed.levels(Sound.of(values, 25, unit=LEVEL_UNIT)).tolist() == [0, 5, MISSING, 20]
    assert fixed.levels(Sound.of(np.repeat(values, 4), 100)).tolist() == [0, 8192, MISSING, 32767]


def test_each_block_is_checked_from_its_own_state():
    blocks = (hiss(3200) * 32768).astype(np.int16).reshape(-1, 320)
    blocks[::2] //= 1000
    front_end = FrontEnd()
    state = State(front_end)
    saved, wanted = [], []
    for block in blocks:
        saved.append(np.frombuffer(state.save(), np.uint8))
        wanted.append(front_end.level(array("h", block.tolist())))
    assert fixed.check_blocks(np.array(saved)[::-1], blocks[::-1]).tolist() == wanted[::-1]


def test_long_audio_is_never_held_whole():
    second = hiss(44_100)
    sound = Sound(lambda: (second for _ in range(120)), 120 * 44_100, 44_100)  # 42 MB.
    band_levels(Sound.of(second, 44_100))  # Imports are not what is measured.
    next(fixed.pcm_blocks(Sound.of(second, 44_100)))
    tracemalloc.start()
    try:
        assert band_levels(sound).shape[1] == 3000
        assert sum(map(len, fixed.pcm_blocks(sound))) == 120 * 8000
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()
