"""What both BreathFinder engines must do, and that they agree."""

import numpy as np
import pytest

from eupnea import compare, detect, read
from eupnea.events import Events
from eupnea.methods import METHODS
from eupnea.simulation import simulate

FS = 25


@pytest.fixture(params=["reference", "fixed"])
def find(request):
    return lambda data, fs=FS, **options: detect(
        "breathfinder", data, fs, engine=request.param, **options
    )


def breathing(rate_bpm, seconds, fs=FS):
    """Times, a belt from 0 to 1 that starts at a trough, and its breaths."""
    times = np.arange(round(seconds * fs)) / fs
    truth = Events(np.arange(0, seconds, 60 / rate_bpm), 60 / rate_bpm)
    return times, np.sin(np.pi * times * rate_bpm / 60) ** 2, truth


def hiss(length, size=1.0):
    return np.random.default_rng(0).normal(0, size, length)


def match(found, truth):
    return compare(found, truth, overlap=0.8)


def within(events, start, end):
    middle = events.onset + events.duration / 2
    return events.select((middle > start) & (middle < end))


@pytest.mark.parametrize("rate_bpm", [6, 10, 15, 30])
def test_every_breath_of_a_clean_minute_is_found_in_its_place(find, rate_bpm):
    _, belt, truth = breathing(rate_bpm, 60)
    result = match(find(belt), truth)
    assert result.f1 == 1
    assert np.abs([result.onset_error, result.end_error]).max() < 0.25


@pytest.mark.parametrize("rate_bpm", [6, 14, 30])
def test_uneven_noisy_sleepers_are_followed(find, rate_bpm):
    night = simulate(
        600, rate_bpm=rate_bpm, unevenness=0.15, noise=0.05, events_per_hour=0, movements_per_hour=0
    )
    found = find(night)
    assert match(found, night.annotations.of_kind("breath")).f1 > 0.97
    assert (found.onset[1:] >= found.end[:-1] - 1e-9).all()


def test_the_prior_catches_up_within_30_s_of_a_sudden_change_of_rate(find):
    belt = np.concatenate([breathing(rate_bpm, 120)[1] for rate_bpm in (6, 30, 6)])
    found = find(belt)
    assert len(within(found, 150, 240)) == 45
    assert len(within(found, 270, 360)) == 9


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e9, -3e10), (10, 20_000)])
def test_gain_and_offset_do_not_matter(find, gain, offset):
    _, belt, truth = breathing(12, 60)
    belt = gain * belt + offset
    assert match(find(belt.round() if offset else belt), truth).f1 == 1


@pytest.mark.parametrize("fs", [5, 32, 256])
def test_the_sampling_rate_does_not_matter(find, fs):
    _, belt, truth = breathing(12, 60, fs)
    assert match(find(belt, fs), truth).f1 == 1


@pytest.mark.parametrize(
    "belt",
    [
        pytest.param(np.empty(0), id="empty"),
        pytest.param(breathing(12, 1.5)[1], id="part of a breath"),
        pytest.param(np.full(1500, 0.7), id="flat"),
        pytest.param(np.full(1500, np.nan), id="missing"),
        pytest.param(np.linspace(0, 1, 1500), id="ramp"),
        pytest.param(np.repeat([0.0, 0.5], 750), id="step"),
        pytest.param(hiss(15_000), id="white noise"),
        pytest.param(np.convolve(hiss(15_000), np.hanning(9)), id="filtered noise"),
    ],
)
def test_no_breaths_where_there_is_no_breathing(find, belt):
    assert len(find(belt)) == 0


def test_a_single_breath_is_one_row(find):
    assert len(find(breathing(12, 5)[1])) == 1


@pytest.mark.parametrize("heart_bpm", [48, 60, 75, 100])
def test_heartbeat_ripple_in_a_central_apnea_is_not_breathing(find, heart_bpm):
    times, belt, truth = breathing(15, 180)
    belt[(times > 60) & (times < 120)] = 0
    belt += 0.15 * breathing(heart_bpm, 180)[1] + hiss(len(belt), 0.005)
    assert match(find(belt), Events.join([within(truth, 0, 60), within(truth, 120, 180)])).f1 == 1


@pytest.mark.parametrize(("gain", "step"), [(0.2, 0), (5, 0), (1, 5), (0.2, -10)])
def test_detection_is_back_within_30_s_of_a_turn_in_bed(find, gain, step):
    times, belt, truth = breathing(12, 180)
    belt = np.where(times < 90, belt, gain * belt + step) + hiss(len(belt), 0.003)
    found = find(belt)
    assert match(within(found, 120, 180), within(truth, 120, 180)).f1 == 1
    assert match(found, truth).precision > 0.95


def test_breaths_around_gaps_keep_their_clock(find):
    times, belt, truth = breathing(12, 120)
    belt[(times < 10) | ((times > 50) & (times < 70))] = np.nan
    expected = Events.join([within(truth, 10, 50), within(truth, 70, 120)])
    assert match(find(belt + 100), expected).f1 == 1


def test_a_long_pause_belongs_to_no_breath(find):
    times, belt, _ = breathing(15, 120)
    belt[times % 12 > 4] = 0
    found = find(belt + hiss(len(belt), 0.003))
    assert match(found, Events(np.arange(0, 120, 12), 4)).f1 == 1


def test_a_notch_in_the_crest_does_not_split_a_breath(find):
    times, belt, truth = breathing(10, 120)
    belt -= 0.3 * np.exp(-(((times % 6 - 3) / 0.6) ** 2))
    assert match(find(belt), truth).f1 == 1


def test_confidence_is_the_likeness_to_a_sine(find):
    _, belt, _ = breathing(17, 60)
    sine, square = (np.median(find(x).measures["confidence"]) for x in (belt, belt**6))
    assert 0.75 < square < sine - 0.03
    assert 0.99 < sine <= 1


def test_the_amplitude_gate_is_a_share_of_recent_breaths(find):
    times, belt, _ = breathing(15, 120)
    belt[(times > 60) & (times < 64)] *= 0.45
    assert len(within(find(belt), 60, 64)) == 1
    assert len(within(find(belt, params={"amplitude_gate": 0.7}), 60, 64)) == 0


@pytest.mark.parametrize(("probability", "breaths"), [(0.45, 15), (0.55, 0)])
def test_a_probability_above_the_priors_top_discards_all(find, probability, breaths):
    assert len(find(breathing(15, 60)[1], params={"probability": probability})) == breaths


def test_the_infant_preset_follows_60_a_minute(find):
    _, belt, truth = breathing(60, 60)
    assert match(find(belt, preset="infant"), truth).f1 > 0.97


def agreement(recording, **options):
    reference, fixed = (
        detect("breathfinder", recording, engine=engine, **options)
        for engine in ("reference", "fixed")
    )
    assert len(reference) > 40
    return match(fixed, reference)


@pytest.mark.parametrize(("rate_bpm", "preset"), [(7, None), (16, None), (16, "paper")])
def test_the_engines_agree_on_a_disturbed_night(rate_bpm, preset):
    night = simulate(1200, rate_bpm=rate_bpm, events_per_hour=40, movements_per_hour=6)
    result = agreement(night, preset=preset)
    assert result.f1 > 0.98
    assert np.median(np.abs(np.subtract(*result.measures["confidence"]))) < 0.01


@pytest.mark.parametrize("name", ["belts/conversation.wav", "belts/moving_thorax.wav"])
def test_the_engines_agree_on_real_belts(data, name):
    assert agreement(read(data / name, method=METHODS["breathfinder"])).f1 > 0.95
