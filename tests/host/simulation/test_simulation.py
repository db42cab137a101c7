import numpy as np
import pytest
from scipy.signal import find_peaks

from eupnea import InputError, read
from eupnea.events import APNEAS
from eupnea.simulation import simulate
from eupnea.simulation.scenario import KINDS

CLEAN = {"noise": 0, "drift": 0, "heartbeat": 0, "movements_per_hour": 0}


def during(signal, start, end):
    return signal.values[round(start * signal.fs) : round(end * signal.fs)]


def decibels(sound, start, end):
    return 20 * np.log10(during(sound, start, end).std())


@pytest.fixture(scope="module")
def night():
    return simulate(3600, 1, flow=True, events_per_hour=30, sighs_per_hour=0, **CLEAN)


@pytest.mark.parametrize("seed", range(10))
def test_twenty_minutes_hold_every_kind_of_event(seed):
    kinds = set(simulate(1200, seed).annotations.kind)
    assert kinds == {*KINDS, "breath", "peak", "sigh", "movement"}


def test_a_seed_gives_one_night_whatever_sensors_are_added():
    plain, rich = simulate(300, 4), simulate(300, 4, flow=True, sound_hz=2000)
    assert np.array_equal(plain.belt.values, rich.belt.values)
    assert not np.array_equal(plain.belt.values, simulate(300, 5).belt.values)


def test_gain_and_wiring_change_only_their_own_belt():
    plain, odd = simulate(60).signals, simulate(60, abdomen_gain=8, reversed_belt="abdomen").signals
    assert np.array_equal(odd["thorax"].values, plain["thorax"].values)
    assert np.array_equal(odd["abdomen"].values, -8 * plain["abdomen"].values)


@pytest.mark.parametrize("rate_bpm", [6, 15, 60, 160])
def test_true_peaks_are_the_peaks_of_the_belts_at_the_rate_asked_for(rate_bpm):
    night = simulate(600, rate_bpm=rate_bpm, events_per_hour=0, **CLEAN)
    found = find_peaks(night.belt.values + night.signals["abdomen"].values)[0] / 25
    truth = night.annotations.of_kind("peak").onset
    assert found == pytest.approx(truth[(truth > 0.02) & (truth < 599.94)], abs=0.04)
    lengths = night.annotations.of_kind("breath").duration
    assert 60 / lengths.mean() == pytest.approx(rate_bpm, rel=0.1)
    assert 0.03 < lengths.std() / lengths.mean() < 0.2


def test_flow_is_the_slope_of_the_belts(night):
    volume = 0.5 * (night.belt.values + night.signals["abdomen"].values)
    assert np.abs(np.gradient(volume) * 25 - night.signals["flow"].values).max() < 0.04


@pytest.mark.parametrize(("kinds", "least", "most"), [(APNEAS, 0, 0.1), (["hypopnea"], 0.2, 0.7)])
def test_airflow_falls_as_far_as_the_event_is_defined_to(night, kinds, least, most):
    flow = night.signals["flow"]
    usual = np.ptp(during(flow, 10, 80))
    events = night.annotations.of_kind(*kinds)
    assert len(events) >= 10
    assert events.duration.min() >= 12
    for onset, length, _ in events:
        assert least <= np.ptp(during(flow, onset + 0.1, onset + length - 0.1)) / usual <= most


@pytest.mark.parametrize(
    ("kind", "early", "late"),
    [
        ("obstructive_apnea", True, True),
        ("central_apnea", False, False),
        ("mixed_apnea", False, True),
    ],
)
def test_the_belts_oppose_each_other_while_effort_goes_on(night, kind, early, late):
    events = night.annotations.of_kind(kind)
    assert len(events) >= 5
    for onset, length, _ in events:
        for start, strains in ((onset + 0.1, early), (onset + length - 5.1, late)):
            chest, belly = (during(night.signals[r], start, start + 5) for r in night.roles[:2])
            assert np.corrcoef(chest, belly)[0, 1] < -0.9 if strains else np.ptp(chest) == 0


def test_no_breath_is_marked_in_an_apnea_and_the_next_one_is_deep(night):
    breaths = night.annotations.of_kind("breath")
    for onset, length, _ in night.annotations.of_kind(*APNEAS):
        after = np.searchsorted(breaths.onset, onset)
        assert breaths.onset[after] == pytest.approx(onset + length)
        assert breaths.measures["size"][after] > 1.1


def test_more_events_than_fit_are_left_out_and_none_overlap():
    truth = simulate(1800, events_per_hour=80, event_s=(50, 60)).annotations.of_kind(*KINDS)
    assert 15 < len(truth) < 40
    assert (truth.onset[1:] > truth.end[:-1] + 10).all()


@pytest.mark.parametrize("fs", [1000, 2000, 8000, 44100])
def test_sound_is_the_same_on_each_reading_and_as_loud_at_any_rate(fs):
    sound = simulate(20, sound_hz=fs).sound
    first = sound.load()
    assert len(first.values) == sound.length == 20 * fs
    assert np.array_equal(first.values, sound.load().values)
    usual = decibels(simulate(20, sound_hz=4000).sound.load(), 0, 20)
    assert decibels(first, 0, 20) == pytest.approx(usual, abs=2)


def test_breaths_are_heard_over_the_range_asked_for_and_apneas_are_silent():
    night = simulate(1200, sound_hz=2000, loudness_range_db=30, kinds=("obstructive_apnea",))
    sound, truth = night.sound.load(), night.annotations
    room = [decibels(sound, a, a + d) for a, d, _ in truth.of_kind("obstructive_apnea")]
    breaths = [decibels(sound, a, a + d) for a, d, _ in truth.of_kind("breath")]
    assert np.ptp(room) < 1
    assert min(breaths) > max(room) + 10
    assert 28 < np.ptp(breaths) < 45


def test_snores_are_loud_and_come_on_the_way_in():
    quiet, loud = (simulate(30, sound_hz=2000, snoring=share) for share in (0, 1))
    breaths = quiet.annotations.of_kind("breath")
    start, turn, end = (
        breaths.onset[1],
        breaths.onset[1] + breaths.measures["ti"][1],
        breaths.end[1],
    )
    quiet, loud = quiet.sound.load(), loud.sound.load()
    assert decibels(loud, start, turn) > decibels(quiet, start, turn) + 5
    assert decibels(loud, turn, end) == pytest.approx(decibels(quiet, turn, end), abs=0.1)


@pytest.mark.parametrize("seconds", [0.01, 1, 5])
@pytest.mark.parametrize("lifelike", [False, True])
def test_a_moment_can_be_simulated(seconds, lifelike):
    night = simulate(seconds, flow=True, sound_hz=2000, spo2=True, lifelike=lifelike)
    assert night.sound.load().seconds == seconds
    assert len(night.belt.values) == round(25 * seconds)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seconds": 0}, "lasts"),
        ({"seconds": 1e9}, "lasts"),
        ({"seed": -1}, "seed"),
        ({"rate_bpm": float("nan")}, "rate_bpm"),
        ({"sound_hz": 100}, "sound_hz"),
        ({"kinds": ("cough",)}, "cough"),
        ({"event_s": (40, 10)}, "event_s"),
        ({"reversed_belt": "both"}, "both"),
    ],
)
def test_an_impossible_night_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**{"seconds": 60, **options})


def test_the_command_writes_the_night_and_its_truth_the_same_each_time(command, tmp_path):
    paths = tmp_path / "a.edf", tmp_path / "b.edf"
    for path in paths:
        status, out, err = command("simulate", "-o", path, "--duration", "20m", "--seed", 3)
        assert (status, out) == (0, "")
        assert "hypopnea" in err
    assert paths[0].read_bytes() == paths[1].read_bytes()
    saved, night = read(paths[0]), simulate(1200, 3, lifelike=True, spo2=True)
    assert saved.roles == ("thorax", "abdomen", "sound", "spo2")
    assert np.array_equal(saved.signals["spo2"].values, night.signals["spo2"].values)
    assert np.abs(saved.belt.values - night.belt.values).max() < 1e-3
    for kind in set(night.annotations.kind):
        onsets = night.annotations.of_kind(kind).onset
        assert saved.annotations.of_kind(kind).onset == pytest.approx(onsets, abs=0.002)


def test_the_command_chooses_channels_and_kinds(command, tmp_path):
    choices = "--duration", "10m", "--flow", "--sound-rate", 0, "--kind", "central_apnea"
    assert command("simulate", "-o", tmp_path / "a.edf", *choices, "--no-spo2")[0] == 0
    saved = read(tmp_path / "a.edf")
    assert saved.roles == ("thorax", "abdomen", "flow")
    assert set(saved.annotations.of_kind(*KINDS).kind) == {"central_apnea"}


@pytest.mark.parametrize(
    ("name", "more"), [("kept.edf", []), ("a.csv", []), ("a.edf", ["--rate", "0"])]
)
def test_the_command_refuses_in_one_line_and_writes_nothing(command, tmp_path, name, more):
    (tmp_path / "kept.edf").write_text("a night")
    status, _, err = command("simulate", "-o", tmp_path / name, "--duration", "1m", *more)
    assert (status, err.count("\n")) == (2, 1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a night"]
