"""Fits the weights of `snore`, and scores them on clips that were left out of the fit.

    python -m tools.accuracy.snore joined.flac joined.labels.csv --no-snores breathing/*.flac

The recording holds short clips with quiet between them. The labels are `onset,duration,kind`,
where the kind is `snore` or anything else. A clip is called a snore if a `snore` row overlaps it.

Clips that were cut from one recording sound alike, so leaving out single clips would flatter the
fit. They are grouped by their mean spectrum, and a whole group is left out at a time.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.optimize import minimize
from scipy.signal import welch

from eupnea.events import Events
from eupnea.fixed.sound import pcm_blocks
from eupnea.fixed.spectrum import spectrum_of
from eupnea.formats import read
from eupnea.formats.labels import read_labels
from eupnea.methods import METHODS
from eupnea.methods.detection import Engine, detect
from eupnea.recording import Floats, Recording, Sound
from eupnea.reference.snore import loud_sounds
from eupnea_shared.units import AUDIO_BLOCK, AUDIO_HZ

Ints = NDArray[np.int_]

ENGINES: tuple[Engine, ...] = ("reference", "fixed")
GROUPS = 8  # Of the snores, and again of the other sounds.
RIDGE = 0.005  # On the weights of standardized measures, against a mean loss.
MEASURES = ("periodicity", "depth", "peakiness")


class Examples(NamedTuple):
    """An entry for each loud sound."""

    measures: Floats
    is_snore: NDArray[np.bool_]
    group: Ints

    def without(self, group: int) -> "Examples":
        kept = self.group != group
        return Examples(self.measures[kept], self.is_snore[kept], self.group[kept])


def fit(examples: Examples) -> dict[str, float]:
    """Logistic regression. The classes weigh the same, and a group by the root of its size."""
    _, which, sizes = np.unique(examples.group, return_inverse=True, return_counts=True)
    shares = sizes[which] ** -0.5
    for members in (examples.is_snore, ~examples.is_snore):
        shares[members] /= 2 * shares[members].sum()
    middle, spread = examples.measures.mean(axis=0), examples.measures.std(axis=0)
    standard, sign = (examples.measures - middle) / spread, np.where(examples.is_snore, 1, -1)

    def loss(x: Floats) -> float:
        margins = sign * (standard @ x[1:] + x[0])
        return float(shares @ np.logaddexp(0, -margins) + RIDGE / 2 * x[1:] @ x[1:])

    best = minimize(loss, np.zeros(1 + len(MEASURES))).x
    weights = best[1:] / spread
    threshold, depth, peakiness = np.r_[weights @ middle - best[0], weights[1:]] / weights[0]
    return {
        "threshold": round(float(threshold), 1),
        "depth_weight": round(max(float(depth), 0), 1),
        "peakiness_weight": round(max(-float(peakiness), 0), 1),
    }


def group_clips(samples: NDArray[np.int16], clips: Events) -> Ints:
    starts, ends = (np.round(times * AUDIO_HZ).astype(int) for times in (clips.onset, clips.end))
    powers = [welch(samples[a:b] * 1.0, nperseg=128)[1] for a, b in zip(starts, ends, strict=True)]
    shapes = np.log(np.array(powers)[:, 1:-2] + 1e-9)
    shapes -= shapes.mean(axis=1, keepdims=True)
    groups = np.zeros(len(clips), int)
    for first, members in ((0, clips.kind == "snore"), (GROUPS, clips.kind != "snore")):
        groups[members] = first + fcluster(linkage(shapes[members], "ward"), GROUPS, "maxclust")
    return groups


def overlaps(found: Events, clips: Events) -> NDArray[np.bool_]:
    """A row for each of `found`, and a column for each clip."""
    return (found.onset[:, None] < clips.end) & (found.end[:, None] > clips.onset)


def measures_of(sounds: Events) -> Floats:
    return np.column_stack([sounds.measures[name] for name in MEASURES])


def clip_examples(samples: NDArray[np.int16], clips: Events, groups: Ints) -> Examples:
    """Each clip five times, so that the frames fall on it in five ways."""
    parts = []
    for skipped in range(0, 5 * AUDIO_BLOCK, AUDIO_BLOCK):
        spectrum = spectrum_of(Sound.of(samples[skipped:] / 32768, AUDIO_HZ))
        sounds = loud_sounds(spectrum).shifted(skipped / AUDIO_HZ)
        sound, clip = np.nonzero(overlaps(sounds, clips))
        parts.append((measures_of(sounds)[sound], clips.kind[clip] == "snore", groups[clip]))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def with_other_sounds(examples: Examples, files: Sequence[Path]) -> Examples:
    """Every loud sound of these files is an example of what is no snore. A folder is a group."""
    folders, parts = list({file.parent: None for file in files}), [examples]
    for file in files:
        measures = measures_of(loud_sounds(spectrum_of(sound_in(file))))
        group = np.full(len(measures), -1 - folders.index(file.parent))
        parts.append(Examples(measures, np.zeros(len(measures), bool), group))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def sound_in(file: Path) -> Sound:
    sound = read(file, method=METHODS["snore"]).sound
    assert sound is not None
    return sound


def called_snores(
    recording: Recording, clips: Events, engine: Engine, params: dict[str, float]
) -> NDArray[np.bool_]:
    found = detect("snore", recording, engine=engine, params=params)
    called: NDArray[np.bool_] = overlaps(found, clips).sum(axis=0) > 0
    return called


def print_row(name: str, called: NDArray[np.bool_], clips: Events) -> None:
    recall, false = called[clips.kind == "snore"].mean(), called[clips.kind != "snore"].mean()
    print(f"| {name} | {(recall + 1 - false) / 2:.3f} | {recall:.3f} | {false:.3f} |")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("--no-snores", type=Path, nargs="*", default=[], metavar="FILE")
    given = parser.parse_args(arguments)
    sound, clips = sound_in(given.recording), read_labels(given.labels)
    samples = np.concatenate(list(pcm_blocks(sound)))
    groups = group_clips(samples, clips)
    examples = with_other_sounds(clip_examples(samples, clips, groups), given.no_snores)
    spectrum = spectrum_of(sound)
    recording = Recording(sound=replace(sound, spectrum=lambda: spectrum))
    fitted = fit(examples)
    print(f"fitted to everything: {fitted}\n")
    print("| clips | accuracy | snores found | other sounds called snores |\n|---|---|---|---|")
    folds = {group: fit(examples.without(group)) for group in np.unique(groups)}
    for engine in ENGINES:
        left_out = np.zeros(len(clips), bool)
        for group, params in folds.items():
            left_out |= (groups == group) & called_snores(recording, clips, engine, params)
        print_row(f"left out, {engine}", left_out, clips)
        print_row(f"fitted, {engine}", called_snores(recording, clips, engine, fitted), clips)


if __name__ == "__main__":
    main()
