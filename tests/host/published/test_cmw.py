import json

import numpy as np
import pytest
import soundfile

from eupnea import InputError, Recording, Sound, detect
from eupnea.published import cmw

FS = 2000


def sleep_sound(pauses=(), count=30):
    """A breath sound every 4 s. `pauses` maps a breath's number to the seconds added after it."""
    rng = np.random.default_rng(0)
    starts = 3 + np.cumsum([0, *(4 + dict(pauses).get(n, 0) for n in range(count - 1))])
    audio = 0.003 * rng.standard_normal((starts[-1] + 4) * FS)
    for start in starts * FS:
        audio[start : start + FS] += 0.08 * np.hanning(FS) * rng.standard_normal(FS)
    return audio, starts


def test_equations_1_to_3():
    assert cmw.entropy(np.array([0, 1 / np.e, -1 / np.e])) == pytest.approx(
        [0, 1 / np.e, -1 / np.e]
    )
    assert cmw.cut(np.array([0.3, -0.3, 0.05]), 0.1) == pytest.approx([0.18, -0.18, 0.075])
    assert cmw.limit(np.array([0.2, -1])) == pytest.approx([0.03, 0.7])


def test_equations_4_to_6_on_a_steady_tone():
    sound = Sound.of(3 + np.sin(2 * np.pi * 100 * np.arange(20 * FS) / FS), FS)
    c = cmw.time_characteristic(*cmw.grid_means(sound.blocks(), sound), delta_s=1)
    assert c == pytest.approx(0.5 * 2, rel=0.01)
    assert cmw.moment(c, 3) == pytest.approx(2 * 3**3 / 3, rel=0.02)
    assert cmw.normalized_moment(c, 3) == pytest.approx(3**2 / 3, rel=0.01)


def test_the_papers_figures_for_equation_7_and_table_2():
    assert cmw.rate_threshold(11) == pytest.approx(11 - 1.83, abs=0.01)
    assert cmw.success_rate(4921, 5001) == pytest.approx(98.40, abs=0.005)
    assert cmw.success_rate(617, 663) == pytest.approx(93.06, abs=0.005)


@pytest.mark.parametrize("enhance", [0, 1])
def test_each_cycle_holds_one_breath_sound(enhance):
    audio, starts = sleep_sound()
    found = detect("cmw", audio, FS, engine="published", params={"enhance": enhance})
    held = np.searchsorted(starts + 0.5, found.end) - np.searchsorted(starts + 0.5, found.onset)
    assert set(found.kind) == {"breath"}
    assert held.tolist() == [1] * len(found)
    assert len(found) >= 28
    assert found.measures["rate"][0] == pytest.approx(15, abs=1)


def test_a_long_pause_is_an_apnea_and_one_of_seven_seconds_the_hypopnea_case():
    audio, _ = sleep_sound({5: 25, 12: 7, 20: 3})
    found = detect("cmw", audio, FS, engine="published").of_kind("apnea", "hypopnea")
    assert found.kind.tolist() == ["apnea", "hypopnea"]
    assert found.measures["pause"] == pytest.approx([25, 7], abs=0.6)


def test_the_length_of_the_blocks_does_not_matter():
    audio, _ = sleep_sound(count=8)
    pieces = Sound(lambda: iter(np.array_split(audio, 77)), len(audio), FS)
    whole = cmw.detect(Recording(sound=Sound.of(audio, FS)))
    assert cmw.detect(Recording(sound=pieces)).onset.tolist() == whole.onset.tolist() != []


def test_sound_levels_are_refused():
    with pytest.raises(InputError, match="needs audio"):
        detect("cmw", np.ones(2500), 25, engine="published")


def test_evaluate_gives_the_success_rate(tmp_path, command):
    audio, starts = sleep_sound()
    soundfile.write(tmp_path / "night.wav", audio, FS)
    rows = [f"{start - 1.5},4,breath" for start in starts[:20]]
    (tmp_path / "night.labels.csv").write_text("\n".join(["onset,duration,kind", *rows]))
    line = "evaluate", "cmw", tmp_path / "night.wav", "--engine", "published"
    events = json.loads(command(*line, "--json")[1])["pooled"]["events"]
    assert events["success_rate"] == pytest.approx(100 * events["found"] / 20)
    assert "success %" in command(*line)[1]
