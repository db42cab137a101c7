import numpy as np
import pytest

from eupnea.analysis.evaluation import Rule, comparable, count_minutes, evaluate, pool
from eupnea.errors import InputError, InputWarning
from eupnea.events import Events
from eupnea.methods import METHODS

BREATHS = Events([0, 4, 8, 12], 4, "breath")


def scored(method, found, labels, seconds=600, rule=None):
    return evaluate(METHODS[method], found, labels, seconds, rule)


def test_breathfinder_needs_four_fifths_of_weighted_overlap():
    found = Events([0.7, 4.9], 4, "breath")  # Overlaps of 0.825 and 0.775.
    result = scored("breathfinder", found, BREATHS)
    assert result.comparison.pairs.tolist() == [[0, 0]]
    assert scored("breathfinder", found, BREATHS, rule=Rule(overlap=0.5)).comparison.matched == 2


def test_a_breath_is_right_when_it_holds_exactly_one_marked_peak():
    peaks = Events([1, 5, 7, 13], 0, "peak")
    result = scored("breathfinder", BREATHS, peaks)
    assert result.comparison.pairs.tolist() == [[0, 0], [3, 3]]
    assert result.as_dict()["events"]["differences"] == {}
    assert scored("peaks", peaks, BREATHS).comparison.matched == 2


def test_bare_onsets_give_no_error_of_the_end():
    figures = scored("inflection", BREATHS, Events([0.1, 4.1, 8.5])).as_dict()["events"]
    assert figures["matched"] == 2
    assert list(figures["differences"]) == ["onset"]
    assert figures["differences"]["onset"]["bias"] == pytest.approx(-0.1)


def test_labels_of_other_things_and_bad_signal_are_not_counted():
    found = Events([10, 100], 20, ["central_apnea", "bad_signal"])
    labels = Events.join([BREATHS, Events([12, 300], 15, ["mixed_apnea", "Lights off"])])
    assert scored("score", found, labels).comparison.confusion == {
        ("mixed_apnea", "central_apnea"): 1
    }


@pytest.mark.parametrize(("method", "kind"), [("oximetry", "desaturation"), ("snore", "snore")])
def test_a_method_of_neither_breaths_nor_apneas_is_scored_against_its_own_kind(method, kind):
    found = Events([10, 100, 200], 20, [kind, kind, "bad_signal"])
    labels = Events.join([BREATHS, Events([12, 300], 15, [kind, "hypopnea"])])
    figures = scored(method, found, labels).as_dict()["events"]
    assert (figures["found"], figures["true"], figures["matched"]) == (2, 1, 1)
    assert comparable(METHODS[method], METHODS[method])
    assert not comparable(METHODS[method], METHODS["score"])
    with pytest.warns(InputWarning, match=f"no label is a {kind}"):
        scored(method, found, BREATHS)


def test_an_apnea_that_an_export_holds_from_two_methods_is_one_label():
    exported = Events([10, 13], [20, 14], ["obstructive_apnea", "stage3"])
    assert scored("score", Events(10, 20, "obstructive_apnea"), exported).comparison.f1 == 1


def test_a_night_without_labelled_apneas_still_counts_false_alarms():
    with pytest.warns(InputWarning, match="no label is an apnea.*'Lights off'"):
        result = scored("score", Events(10, 20, "apnea"), Events(0, 0, "Lights off"))
    assert result.comparison.precision == 0


def test_breaths_cannot_be_scored_against_apneas():
    with pytest.raises(InputError, match=r"breaths or peaks.*'hypopnea'"):
        scored("peaks", Events(), Events(0, 10, "hypopnea"))


def test_labels_past_the_end_are_named_and_not_counted_as_missed():
    with pytest.warns(InputWarning, match="2 of 4 labels lie outside"):
        assert len(scored("breathfinder", BREATHS, BREATHS, seconds=8).comparison.truth) == 2


def test_a_minute_is_apneic_when_an_event_comes_within_30_s_of_its_start():
    rng = np.random.default_rng(0)
    starts, apneic = np.arange(200) * 60 - 2, rng.random(200) < 0.5
    found = Events(rng.integers(0, 12_000, 90), rng.integers(10, 90, 90), "apnea")
    touched = ((found.onset < starts[:, None] + 30) & (found.end > starts[:, None] - 30)).any(1)
    labels = Events(starts, 60, np.where(apneic, "apnea_minute", "normal_minute"))
    figures = scored("score", found, labels, 12_000).as_dict()["minutes"]
    assert figures["accuracy"] == np.mean(touched == apneic)
    assert figures["sensitivity"] == touched[apneic].mean()
    assert figures["events_per_hour"] == 27


def test_a_flicker_of_stage_3_does_not_make_a_minute_apneic():
    found = Events([0, 60, 120], [4, 5, 40], ["stage3", "stage3", "stage2"])
    assert count_minutes(found, Events([0, 60, 120], 60, "apnea_minute"))[:2] == (1, 2)


def test_ord_gets_transition_metrics_beside_event_precision():
    found = Events([20, 22, 200], 10, ["stage2", "stage3", "stage3"])
    figures = scored("ord", found, Events(20, 20, "obstructive_apnea")).as_dict()
    assert figures["transitions"]["specificity"] > 0.99
    assert figures["transitions"]["precision"] == figures["events"]["precision"] == 0.5


def test_pooling_adds_counts_and_keeps_each_pair():
    first = scored("breathfinder", BREATHS.shifted(-0.25), BREATHS)
    second = scored("breathfinder", BREATHS.select(slice(2, 4)).shifted(0.5), BREATHS)
    pooled = pool([first, second]).comparison
    assert (pooled.precision, pooled.recall) == (1, 6 / 8)
    assert pooled.onset_error == pytest.approx([-0.25] * 4 + [0.5] * 2)
