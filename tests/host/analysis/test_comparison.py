import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from eupnea.analysis.comparison import bland_altman, compare, compare_as
from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.methods import METHODS

spans = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 15)), min_size=1, max_size=14).map(
    lambda rows: Events(*np.array(rows).T)
)


def shared_seconds(found, truth):
    return np.minimum(found.end[:, None], truth.end) - np.maximum(found.onset[:, None], truth.onset)


def check_pairs(result, allowed):
    assert allowed[tuple(result.pairs.T)].all()
    assert len(set(result.pairs[:, 0])) == len(set(result.pairs[:, 1])) == result.matched
    assert result.matched == (maximum_bipartite_matching(csr_array(allowed)) >= 0).sum()


@given(spans, spans, st.integers(0, 9))
def test_onsets_give_as_many_pairs_as_trying_all_would(found, truth, tolerance_s):
    allowed = np.abs(found.onset[:, None] - truth.onset) <= tolerance_s
    check_pairs(compare(found, truth, tolerance_s=tolerance_s), allowed)


@given(spans, spans)
def test_any_overlap_gives_as_many_pairs_as_trying_all_would(found, truth):
    check_pairs(compare(found, truth), shared_seconds(found, truth) > 0)


def test_weighted_overlap_matches_the_full_overlap_matrix():
    rng = np.random.default_rng(1)
    edges = np.cumsum(rng.uniform(2, 6, 300))
    moved = np.sort(edges + rng.normal(0, 0.7, 300))
    found, truth = Events(moved[:-1], np.diff(moved)), Events(edges[:-1], np.diff(edges))
    weighted = 2 * shared_seconds(found, truth) / (found.duration[:, None] + truth.duration)
    result = compare(found, truth, overlap=0.8)
    check_pairs(result, weighted > 0.8)
    assert 0.3 < result.f1 < 0.9


def test_a_long_label_does_not_hide_the_short_one_inside_it():
    result = compare(Events([10], 4), Events([0, 10], [100, 4]), overlap=0.8)
    assert result.pairs.tolist() == [[0, 1]]


def test_of_two_candidates_the_closer_is_paired():
    result = compare(Events([0, 1, 2, 3]), Events([1, 2, 3]), tolerance_s=1)
    assert result.onset_error.tolist() == [0, 0, 0]
    assert result.extra.onset.tolist() == [0]


def test_events_without_length_pair_within_half_a_second():
    assert compare(Events([1.0, 5.0]), Events([1.5, 5.6]), overlap=0.8).matched == 1
    assert compare(Events([10], 20), Events([25])).matched == 1


def test_figures_count_misses_and_extras():
    found = Events([0, 20, 40], 10, ["hypopnea", "central_apnea", "hypopnea"])
    truth = Events([1, 22, 60, 80], 12, "central_apnea")
    result = compare(found, truth)
    assert (result.precision, result.recall, result.f1) == (2 / 3, 2 / 4, 4 / 7)
    assert (result.onset_error.tolist(), result.end_error.tolist()) == ([-1, -2], [-3, -4])
    assert (result.missed.onset.tolist(), result.extra.onset.tolist()) == ([60, 80], [40])
    assert result.confusion == {
        ("central_apnea", "hypopnea"): 1,
        ("central_apnea", "central_apnea"): 1,
        ("central_apnea", None): 2,
        (None, "hypopnea"): 1,
    }


def test_two_empty_lists_agree_and_one_does_not():
    assert compare(Events(), Events()).f1 == 1
    assert compare(Events(), Events([1])).f1 == compare(Events([1]), Events()).f1 == 0


def test_a_method_pairs_only_like_with_like():
    found = Events([0, 50], 20, ["hypopnea", "bad_signal"])
    truth = Events([0, 50], 20, ["mixed_apnea", "apnea"])
    assert compare_as(METHODS["score"], found, truth).pairs.tolist() == [[0, 0]]
    assert compare_as(METHODS["ord"], Events(0, 9, "stage2"), Events(0, 9, "stage3")).f1 == 0


def test_touching_pieces_of_bad_signal_count_as_one():
    pieces = Events([0, 30, 60, 200], 30, "bad_signal")
    result = compare_as(METHODS["score"], pieces, Events([0, 200], [90, 30], "bad_signal"))
    assert result.f1 == 1
    assert result.end_error.tolist() == [0, 0]


def test_events_piled_on_one_spot_do_not_need_all_pairs():
    pile = Events(np.zeros(20_000), 3)
    assert compare(pile, pile).matched == 20_000


@pytest.mark.parametrize("rule", [{"overlap": 80}, {"tolerance_s": -1}, {"overlap": np.nan}])
def test_a_rule_that_cannot_work_is_refused(rule):
    with pytest.raises(InputError):
        compare(Events(), Events(), **rule)


def test_bland_altman_gives_bias_and_limits_without_the_unmeasured():
    statistics = bland_altman([2, 4, 6, np.nan], [1, 2, 3, 4])
    assert statistics == pytest.approx((3, 2, 1, 0.04, 3.96))
    assert np.isnan(bland_altman([], []).bias)
