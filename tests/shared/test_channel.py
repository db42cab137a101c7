import numpy as np
import pytest

from eupnea_shared import faults
from eupnea_shared.channel import WAVE_TYPICAL, Channel
from eupnea_shared.texture import Texture
from eupnea_shared.units import MISSING
from tests.breathing import FS, breaths, clock, during, follow, hiss, ripple


def mean_size(wave, start_s, end_s):
    return np.abs(wave[start_s * FS : end_s * FS]).mean() / WAVE_TYPICAL


@pytest.mark.parametrize(("swing", "offset"), [(10, 20_000), (65_534, -32_767)])
def test_wave_has_its_typical_size_from_ten_counts_to_full_scale(swing, offset):
    wave, size = follow(np.round(offset + swing * breaths(60)), "wave", "size")
    assert mean_size(wave, 40, 60) == pytest.approx(1, abs=0.1)
    assert size[-1] == pytest.approx(16 * swing, rel=0.05)
    assert 0.5 < mean_size(wave, 4, 8) < 2


def test_level_is_the_breath_without_offset_or_delay():
    (level,) = follow(np.round(9000 + 1000 * breaths(100)), "level")
    assert np.abs(level / 16 - (1000 * breaths(100) - 500))[60 * FS :].max() < 40


@pytest.mark.parametrize(("gain", "step"), [(0.2, 0), (5, 0), (1, 20_000)])
def test_wave_is_back_within_30_s_of_a_turn_in_bed(gain, step):
    after = clock(100) >= 60
    belt = 500 * (breaths(100) - 0.5) * np.where(after, gain, 1) + step * after
    wave, fault = follow(np.round(belt), "wave", "fault")
    assert mean_size(wave, 90, 98) == pytest.approx(1, abs=0.3)
    assert not fault[90 * FS :].any()


def test_gain_is_held_so_that_ripple_in_a_pause_stays_small():
    belt = 1000 * (breaths(180) * ~during(180, 60, 180) + ripple(180))
    (wave,) = follow(np.round(belt), "wave")
    assert mean_size(wave, 160, 180) < 0.2


def test_an_inverted_channel_reads_inspiration_upward():
    belt = np.round(1000 * breaths(20))
    assert (follow(-belt, "level", "wave", inverted=True) == follow(belt, "level", "wave")).all()


def test_a_baseline_that_moved_in_a_gap_leaves_no_step():
    belt = np.round(100 * breaths(60) + 9000 * (clock(60) > 35))
    belt[during(60, 30, 40)] = MISSING
    level, fault, ticks = follow(belt, "level", "fault", "fault_ticks")
    assert np.abs(level).max() <= 1600
    assert (fault[39 * FS], ticks[39 * FS]) == (faults.GAP, 9 * FS)


def test_outputs_stay_in_range_on_rail_to_rail_input():
    rails = 32767 * np.sign(np.concatenate([hiss(20), breaths(60, 2) - 0.5]))
    level, wave = follow(rails, "level", "wave")
    assert np.abs(level).max() <= 2**20
    assert np.abs(wave).max() <= 16383


def test_the_gate_passes_breaths_but_not_ripple_in_a_pause():
    channel = Channel(False, True)
    for sample in np.round(1000 * (breaths(75) * (clock(75) < 60) + ripple(75, 0.2))):
        channel.step(int(sample))
    assert channel.is_breath(16 * 200, 21 * FS)
    assert not channel.is_breath(16 * 50, 21 * FS)
    assert not channel.is_breath(16 * 200, 7 * FS)


def test_bends_match_their_definition_while_the_totals_wrap():
    samples = np.random.default_rng(0).integers(-32767, 32768, 150 * FS)
    texture = Texture()
    texture.start(0)
    for sample in samples.tolist():
        texture.step(sample)
    for scale in (1, 5, 25, 75):
        bends = np.convolve(samples, np.repeat([1, -2, 1], scale), "valid")[::-1][:FS]
        stride = min(scale, 5)
        expected = np.abs(bends[::stride]).sum() * stride // scale
        assert getattr(texture, f"bend{scale}") == expected
    assert texture.swing == np.ptp(samples[-5 * FS :])
