"""What may be amiss with a support that was chosen, and the warnings that say so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...._warnings import IdentifiabilityWarning, warn


class Doubts(NamedTuple):
    """Each has an entry for each signal."""

    is_inverted: Array  # x is not sparse, but least squares determines it
    may_be_noise: Array  # x was inverted, but y looks much like noise too
    is_unexplained: Array  # x seems not to be sparse, and nothing determines it
    is_empty: Array  # x is zero, though y is not
    twins: Array  # of shape (n_signals, 2), as from `find_twins`

    @staticmethod
    def none(n_signals: int) -> Doubts:
        return Doubts(
            is_inverted=np.zeros(n_signals, dtype=bool),
            may_be_noise=np.zeros(n_signals, dtype=bool),
            is_unexplained=np.zeros(n_signals, dtype=bool),
            is_empty=np.zeros(n_signals, dtype=bool),
            twins=np.full((n_signals, 2), -1),
        )


class Wording(NamedTuple):
    """How a public function speaks of its problem."""

    entry: str  # what an entry of x stands for, such as "source"
    labels: Array | None  # of the entries, if they are not their positions
    is_partial: bool  # whether there are more nodes to observe
    has_alpha: bool = True

    def name(self, position: int) -> str:
        label = position if self.labels is None else self.labels[[position]].tolist()[0]
        return repr(label)


def _which(flags: Array) -> str:
    if flags.size == 1:
        return ""
    return f" in {flags.sum():,} of {flags.size:,} signals (first in column {flags.argmax()})"


def warn_of_twins(twins: Array, wording: Wording) -> None:
    has_twins = twins[:, 0] >= 0
    if has_twins.any():
        found, other = map(wording.name, twins[has_twins.argmax()].tolist())
        advice = " Observe more nodes." if wording.is_partial else ""
        warn(
            f"The data cannot tell {wording.entry} {found} from {other}{_which(has_twins)}, so "
            f"they do not identify the answer: another is as sparse and fits as well.{advice}",
            IdentifiabilityWarning,
        )


def warn_of_doubts(doubts: Doubts, wording: Wording) -> None:
    """Signals of mere noise are ordinary in a batch, so long as some other has an answer."""
    advice = " Observe more nodes." if wording.is_partial else ""
    if wording.has_alpha:
        advice += " A small alpha gives a closer fit, with more entries."

    if doubts.is_unexplained.any():
        warn(
            f"No sparse answer explains the data{_which(doubts.is_unexplained)}: what the fit "
            f"leaves may be a dense signal as well as noise.{advice}",
            IdentifiabilityWarning,
        )
    elif doubts.may_be_noise.any():
        warn(
            f"No sparse answer explains the data{_which(doubts.may_be_noise)}, so the answer is "
            "the dense one of least squares. But through this operator a dense input looks like "
            "noise, which the data may be. Give alpha for a sparse answer.",
            IdentifiabilityWarning,
        )
    elif doubts.is_empty.size and doubts.is_empty.all():
        warn(
            f"No {wording.entry} stands out from the noise, so the answer is zero.{advice}",
            IdentifiabilityWarning,
        )
    warn_of_twins(doubts.twins, wording)
