"""How hard each round works, judged by what the rounds before it brought."""

import math
from dataclasses import dataclass

from hierpd.problem.certificate import Certificate

_CONTINUATION = 0.15
"""From afar, a round aims at this share of the λ for which its start would be dual feasible."""
_GOOD_FALL, _GOOD_GAIN = 0.7, 1e-3
"""A round is good if it cuts the best gap to this share, or gains this share of the gap in objective."""
_LEAST_FALL, _LEAST_GAIN = 0.95, 1e-12
"""A round is idle if it does not even cut the gap to this share, or gain this share of the objective."""
_IDLE_FOR_SMALLER_TERMS, _MAX_IDLE_ROUNDS = 3, 12
_SUSPICIOUS_EFFORT, _MAX_EFFORT = 8, 4096
_PATIENCE_EFFORT, _PATIENCE_ROUNDS = 512, 30
"""A method that needs more than this is beaten by the conditioning."""
_NEAR_ROUNDING = 1e-9
"""Under this gap slow progress is put down to rounding, which no other method would escape."""
_ITERATIONS_BEFORE_FINISHING, _ITERATIONS_ALONE = 25, 400

_ROUGH, _FINE, _AIM = 0.05, 1e-4, 0.15
"""Shares of its first residual at which a first-order method may stop: while terms are still coming in, and
at the least once they are all there. The third is the share of `tol` that it aims at."""
_NEGLIGIBLE, _MOST_NEGLIGIBLE = 0.01, 1e-8
"""The first is a share of `tol`. A slow method leaves such terms behind on their way to zero."""


@dataclass
class Schedule:
    tol: float
    inflation: float = math.inf
    """The factor on λ that the next round aims at."""
    step: float = 1.0
    """The length of the last line search."""
    effort: int = 1
    idle_rounds: int = 0
    full_rounds: int = 0
    best_gap: float = math.inf
    is_struggling: bool = False
    may_approximate: bool = True
    """Whether the Hessian may be used again, or applied in single precision. Slow progress ends that."""
    fineness: float = 1.0
    """Idle rounds raise this, gently at first, since the optimum may have terms that seem negligible."""

    @property
    def negligible(self) -> float:
        """The share of the largest term under which a first-order method drops another."""
        return min(_NEGLIGIBLE * self.tol, _MOST_NEGLIGIBLE) / self.fineness

    @property
    def has_stalled(self) -> bool:
        return self.idle_rounds >= _MAX_IDLE_ROUNDS

    def prepare(self, now: Certificate) -> None:
        is_beaten = self.effort >= _PATIENCE_EFFORT or self.full_rounds >= _PATIENCE_ROUNDS
        if is_beaten and now.gap > _NEAR_ROUNDING:
            self.is_struggling = True
        if self.effort >= _SUSPICIOUS_EFFORT or self.is_struggling:
            self.may_approximate = False
        # After a short step the subproblem is a poor guide, and a lower λ would make it worse.
        if self.step == 1:
            self.inflation = max(1.0, _CONTINUATION * min(self.inflation, now.dual_norm))

    def restart(self) -> None:
        """A method that takes over gets a fresh start."""
        self.effort, self.idle_rounds = 1, 0

    def max_iterations(self, finishes: bool) -> int:
        return self.effort * (_ITERATIONS_BEFORE_FINISHING if finishes else _ITERATIONS_ALONE)

    def reduction(self, gap: float, is_last_subproblem: bool) -> float:
        """The gap falls about as the residual does, so no round need go further than `tol` asks."""
        floor = _FINE if is_last_subproblem and self.inflation == 1 else _ROUGH
        return min(max(_AIM * self.tol / max(gap, 1e-300), floor), _AIM) / self.effort

    def tolerated_rise(self, gap: float) -> float:
        """Primal-dual iterates do not descend at every step, and a rise well within the gap loses nothing."""
        return 1e-13 + min(0.1 * gap, 1e-3)

    def judge(self, before: Certificate, now: Certificate) -> None:
        self.full_rounds += self.step == 1
        if self.inflation > 1:
            return
        gain = 1 - now.objective / before.objective
        if now.gap < _GOOD_FALL * self.best_gap or gain > _GOOD_GAIN * now.gap:
            self.effort = max(self.effort // 2, 1)
        elif self.step == 1:  # A short step is the subproblem's fault, and solving it harder would not help.
            self.effort = min(2 * self.effort, _MAX_EFFORT)
        is_idle = not (now.gap < _LEAST_FALL * self.best_gap or gain > _LEAST_GAIN)
        self.idle_rounds = self.idle_rounds + 1 if is_idle else 0
        if self.idle_rounds >= _IDLE_FOR_SMALLER_TERMS:
            self.fineness *= self.idle_rounds
        self.best_gap = min(self.best_gap, now.gap)
