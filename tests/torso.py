"""Two belts of steady sines, to be spoilt one stretch at a time."""

import numpy as np

from eupnea.methods.detection import detect
from eupnea.recording import Recording, Signal

FS = 25


class Torso:
    """Each method changes the belts and returns the torso. Times are in seconds."""

    def __init__(self, seconds=400, rate_bpm=15, noise=0.005):
        self.times = np.arange(round(seconds * FS)) / FS
        self.breath = np.sin(2 * np.pi * self.times * rate_bpm / 60)
        self.belts = np.array([self.breath, self.breath])
        self.rng = np.random.default_rng(0)
        self.hiss = noise * self.rng.standard_normal(self.belts.shape)

    def during(self, start, stop=np.inf):
        return (self.times >= start) & (self.times < stop)

    def scale(self, start, stop, thorax, abdomen=None):
        factors = [[thorax], [thorax if abdomen is None else abdomen]]
        self.belts[:, self.during(start, stop)] *= factors
        return self

    def pause(self, start, stop):
        return self.scale(start, stop, 0)

    def obstruct(self, start, stop, effort=0.6):
        return self.scale(start, stop, -effort, effort)

    def replace(self, start, stop, values):
        self.belts[:, self.during(start, stop)] = values
        self.hiss[:, self.during(start, stop)] = 0
        return self

    def shake(self, start, stop):
        """A turn in bed."""
        during = self.during(start, stop)
        for belt in self.belts:
            jolts = self.rng.normal(0, 5, during.sum() // 6 + 1)
            belt[during] += np.interp(np.arange(during.sum()) / 6, np.arange(len(jolts)), jolts)
        return self

    def arrays(self):
        return dict(zip(("thorax", "abdomen"), self.belts + self.hiss, strict=True))

    def recording(self):
        return Recording({role: Signal(values, FS) for role, values in self.arrays().items()})

    def samples(self, gain=2000):
        """Rows for the pipeline."""
        rows = np.zeros((len(self.times), 4), np.int16)
        rows[:, :2] = np.nan_to_num(np.round(gain * (self.belts + self.hiss).T), nan=-32768)
        return rows

    def score(self, engine, **options):
        return detect("score", self.arrays(), FS, engine=engine, **options)
