"""Breaths and apneas by sound: the characteristic moment waveform of Fang et al., 2018.

A cursor follows the frames of `hearing`. It enters a span of 32 frames once `rhythm` has settled
the span's scale, and catches up after a wait, so the first breaths are late but not lost.
"""

from array import array

from eupnea_shared import faults, kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.cycles import Cycles
from eupnea_shared.hearing import AUDIBLE, DOUBTFUL, HINDSIGHT
from eupnea_shared.inputs import Inputs
from eupnea_shared.kernels.cmw import moment, nearest_minimum
from eupnea_shared.rhythm import LOOK_BACK_SPANS, Rhythm

PARAMETERS = {
    "cycle_s": (0, 0, 12_000),
    "moment_cycles": (300, 100, 500),
    "adjust_cycles": (150, 0, 300),
    "shortest_pause_s": (10_000, 5_000, 60_000),
    "rate_gate": (0, 0, 1000),
}

_LEAST_FAINT_MOMENT = const(3072)  # Twice the waveform's unit, with no plain sound to vouch for it.
_SHORTEST_FAULT = const(63)  # Frames: 10 s.
_LONGEST_FAULT = const(22_500)  # A longer one is reported an hour at a time.
_LONG_AGO = const(30_000)
_STRIDE = const(8)  # Frames that the cursor takes at a time. It divides a span.

# A row of `_spans`, which is a ring of sixteen.
_CYCLE = const(0)  # 0 without breathing.
_STRENGTH = const(1)
_PLAIN = const(2)
_CAUSE = const(3)  # What to blame if there is no breathing.
_MUTE = const(4)  # It holds nothing but a silence that is not trusted.
_ROW = const(5)


class Cmw:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        assert inputs.hearing is not None
        self._emit = emit
        self._hearing = inputs.hearing
        self._rhythm = Rhythm(inputs.hearing)
        self._cycles = Cycles(emit, inputs.hearing, parameters)
        self._fixed_cycle = parameters["cycle_s"] and max(8, (parameters["cycle_s"] + 80) // 160)
        self._moment_share = parameters["moment_cycles"]
        self._adjust_share = parameters["adjust_cycles"]
        self._spans = array("H", bytes(32 * _ROW))
        self._taken = 511  # The last frame that `_rhythm` has had.
        self._undecided = 0  # The first span whose scale is not known.
        self._cycle = self._reach = self._window = self._plain = self._strength = 0  # The cursor's.
        self._run = self._moment = self._rising = self._silent = self._doubted = 0
        self._cause = self._deaf_frames = 0

    def step(self) -> None:
        phase = self._hearing.phase
        if phase == 1:
            self._take_frame()
        elif phase == 3:
            at = (self._cycles.cursor + 1) & 511
            if at >> 5 != self._undecided:
                if not at & 31:
                    self._enter_span(at >> 5)
                ahead = max(self._reach, self._window) + HINDSIGHT + _STRIDE - 1
                if (self._hearing.frame - at) & 511 >= ahead:
                    self._advance(at, at + _STRIDE)

    def finish(self) -> None:
        hearing, cycles = self._hearing, self._cycles
        self._take_frame()
        hearing.finish()
        end = (hearing.frame + 1) & 511
        self._end_span(end >> 5, end & 31)
        while cycles.cursor != hearing.frame:
            at = (cycles.cursor + 1) & 511
            if not at & 31:
                self._enter_span(at >> 5)
            self._advance(at, at + min((end - at) & 511, _STRIDE))
        cycles.close()
        self._end_deafness()

    def _take_frame(self) -> None:
        frame = self._hearing.frame
        if frame != self._taken:
            self._taken = frame
            self._rhythm.listen()
            if frame & 31 == 31:
                self._end_span(frame >> 5, 32)

    def _end_span(self, newest: int, frames: int) -> None:
        """Each span takes the first settled scale from its own end on, unless talk comes first."""
        hearing, rhythm, spans = self._hearing, self._rhythm, self._spans
        cause = hearing.fault
        spans[newest * _ROW + _MUTE] = (
            1 if cause and hearing.proven and not rhythm.audible_frames else 0
        )
        if not cause or cause == faults.NOISE:
            cause = faults.MOVEMENT if rhythm.audible_frames else faults.NOISE
        spans[newest * _ROW + _CAUSE] = cause
        rhythm.update(frames)
        for age in range((newest - self._undecided) & 15, -1, -1):
            if not (rhythm.settled or rhythm.talk or frames < 32 or age == LOOK_BACK_SPANS):
                break
            row = self._undecided * _ROW
            applies = rhythm.settled and age <= rhythm.reach
            spans[row + _CYCLE] = (self._fixed_cycle or rhythm.period) if applies else 0
            spans[row + _STRENGTH], spans[row + _PLAIN] = rhythm.strength, rhythm.plain
            self._undecided = (self._undecided + 1) & 15

    def _enter_span(self, span: int) -> None:
        """Load a span's scale. Doing so again changes nothing."""
        spans, row = self._spans, span * _ROW
        self._cycle = cycle = spans[row + _CYCLE]
        self._reach = max(2, (cycle * self._moment_share + 500) // 1000)
        self._window = max(1, (cycle * self._adjust_share + 500) // 1000)
        self._strength, self._plain = spans[row + _STRENGTH], spans[row + _PLAIN]
        if not cycle:
            self._cycles.close()
            self._run = self._silent = self._doubted = 0
        cause = spans[row + _CAUSE] if spans[row + _MUTE] or not cycle else faults.GOOD
        if cause != self._cause or self._deaf_frames >= _LONGEST_FAULT:
            self._end_deafness()
            if not cause:  # Otherwise a stretch too short to report joins the next.
                self._deaf_frames = 0
            self._cause = cause

    def _advance(self, start: int, end: int) -> None:
        if self._cause:
            self._deaf_frames += end - start
        if self._cycle:
            history = self._hearing.history
            for at in range(start, end):
                self._follow_silence(at, history[at])
                height, now = self._moment, moment(history, at, self._reach)
                self._moment = now
                if now > height or (at == start and not self._run):
                    self._rising = 1
                elif self._rising:
                    self._rising = 0
                    self._offer(at, height, self._run + at - start)
            self._run = min(self._run + end - start, _LONG_AGO)
        self._cycles.move_to(end - 1)

    def _follow_silence(self, at: int, entry: int) -> None:
        if not entry & AUDIBLE:
            if self._silent < _LONG_AGO:
                self._silent += 1
            self._doubted |= entry & DOUBTFUL
        elif self._silent:
            if self._silent >= self._cycles.long and self._plain:
                self._cycles.move_to(at)
                silence = 0 if self._doubted else self._silent - 1
                self._cycles.end_pause(silence, self._cycle, self._strength)
            self._silent = self._doubted = 0

    def _offer(self, cursor: int, height: int, run: int) -> None:
        """Step 1: the frame before the cursor is a maximum. Plain breaths need a sound next."""
        if height <= (0 if self._plain else _LEAST_FAINT_MOMENT):
            return
        hearing, window = self._hearing, self._window
        before = min(window, run - 1)
        after = min(window, ((hearing.frame - cursor) & 511) + 1)
        shift = nearest_minimum(hearing.history, cursor - 1, window, before, after) - 1
        if self._plain:
            sound = shift
            while sound <= self._reach and not hearing.history[(cursor + sound) & 511] & AUDIBLE:
                sound += 1
            if sound > self._reach:
                return
            shift = max(shift, sound - 1)  # A silent minimum is flat: the breath starts at its end.
        self._cycles.move_to(cursor)
        self._cycles.offer(-shift, height, self._cycle, self._strength)

    def _end_deafness(self) -> None:
        frames, hearing = self._deaf_frames, self._hearing
        if frames >= _SHORTEST_FAULT:
            self._deaf_frames = 0
            age = 4 * (((hearing.frame - self._cycles.cursor) & 511) + frames) + hearing.phase - 1
            self._emit(kinds.SOUND_FAULT, age, 4 * frames, self._cause)
