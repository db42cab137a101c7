import numpy as np
import pytest

from eupnea.events import Events
from tests.snoring import in_a_room, snore, tone
from tools.accuracy import snore as fitting


def test_fit_recovers_the_rule_that_made_the_labels():
    measures = np.random.default_rng(0).normal([40, 4, 5], [15, 2, 3], (4000, 3))
    examples = fitting.Examples(measures, measures @ [1, 5, -3] > 45, np.arange(4000) % 4)
    rule = {"threshold": 45, "depth_weight": 5, "peakiness_weight": 3}
    assert fitting.fit(examples.without(0)) == pytest.approx(rule, rel=0.06)


def test_clips_that_sound_alike_are_left_out_together():
    sources = np.tile(np.arange(fitting.GROUPS), 4)
    clips = [snore(0.5, seed=n) + tone(0.5, 400 * (1 + s), 8000) for n, s in enumerate(sources)]
    kinds = np.repeat(["snore", "other"], 2 * fitting.GROUPS)
    labels = Events(0.5 + np.arange(len(clips)), 0.5, kinds)
    groups = fitting.group_clips(in_a_room(*clips, apart_s=0.5), labels)
    assert len(set(groups)) == len(set(zip(groups, sources, kinds, strict=True))) == len(clips) / 2
