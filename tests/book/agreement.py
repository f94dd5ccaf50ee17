"""When one of our estimates agrees with a published one. The rule is in book/published/README.md."""

import numpy as np
import pandas as pd

from tests.designs import ROOT


def published(name):
    return pd.read_csv(ROOT / "book" / "published" / f"{name}.csv")


def assert_agrees(ours, theirs, n_published, rounding, *, n_ours, sd=None):
    """Arrays of proportions, or with `sd` (over trials) of means."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    assert ours.shape == theirs.shape and ours.size
    if sd is None:
        share = np.clip(ours, 0.005, 0.995)
        sd = np.sqrt(share * (1 - share))
    allowed = rounding / 2 + 4 * np.asarray(sd) * np.sqrt(
        1 / np.asarray(n_published) + 1 / np.asarray(n_ours)
    )
    wrong = ~(abs(ours - theirs) <= allowed)
    assert not wrong.any(), f"Cells {np.flatnonzero(wrong)}: ours {ours[wrong]}, published {theirs[wrong]}"
