import numpy as np
import pytest

from eupnea_device.cue import Cue
from eupnea_shared.pipeline import Pipeline
from eupnea_shared.settings import Settings
from eupnea_shared.units import ABDOMEN, MISSING, THORAX

TIME_S = np.arange(25 * 480) / 25


def cue_for(sizes):
    """The pin at each tick, for two belts' sizes of breathing. NaN is a gap."""
    pipeline = Pipeline(lambda *event: None, Settings(THORAX | ABDOMEN, ["ord"]))
    cue, levels = Cue(pipeline), []
    belts = 3000 * np.array(sizes) * np.sin(2 * np.pi * TIME_S / 4)
    belts += np.random.default_rng(0).normal(0, 8, belts.shape)
    for thorax, abdomen in np.nan_to_num(belts, nan=MISSING).astype(int).T.tolist():
        pipeline.step(thorax, abdomen, 0)
        levels.append(cue.is_high(1))
    return np.array(levels)


@pytest.mark.parametrize(
    ("thorax", "abdomen"), [(0, 0), (0, 1), (1, 0), (np.nan, 0), (0.03, 0.03)], ids=str
)
def test_belts_that_come_off_hold_the_cue_for_half_a_minute_at_most(thorax, abdomen):
    levels = cue_for([np.where(TIME_S < 200, 1, size) for size in (thorax, abdomen)])
    assert levels.sum() <= 30 * 25


def test_each_apnea_gets_its_cue_however_many_there_are():
    is_apnea = (TIME_S > 200) & (TIME_S % 60 > 35)
    levels = cue_for([1 - 0.95 * is_apnea] * 2)
    for start_s in range(215, 420, 60):
        assert levels[25 * (start_s + 12) : 25 * (start_s + 25)].all()
