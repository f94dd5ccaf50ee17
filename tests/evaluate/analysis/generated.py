"""Data sets from a formula, so that no change to a random generator can move the answers recorded from R."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri


def uniforms(n, prime):
    return (np.arange(1, n + 1) * np.sqrt(prime)) % 1


def people(n):
    """`age` is a covariate; `normal`, `binary` and `ordinal` are outcomes."""
    new = uniforms(n, 2) < 0.45
    age, luck = (60 + 10 * ndtri(uniforms(n, 3))).round(1), uniforms(n, 7)
    shift = 0.3 * new + 0.04 * (age - 60)
    return pd.DataFrame(
        {
            "arm": np.where(new, "new", "control"),
            "age": age,
            "normal": (5 + shift + (1 + 0.3 * new) * ndtri(luck)).round(3),
            "binary": (luck < expit(-0.5 - shift)).astype(int),
            "ordinal": 1 + np.digitize(logit(luck) - shift, [-1.2, 0.3, 1.6]),
        }
    )
