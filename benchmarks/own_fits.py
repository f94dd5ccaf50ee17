"""Whether a model's own fit earns its place beside the general Laplace method on the same definition.

    python -m benchmarks.own_fits

Rates are fits of the same trials for a second of processor time, once compiled. They favour the general
method, which here neither answers the question nor samples the trials that it distrusts.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tests.outcomes.exact import make, tally
from trialkit.arrays import Stats
from trialkit.inference import laplace
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Model

TRIALS, SIZE = 2048, 210
LEVELS = {"type": "ordinal", "lowest": 1, "highest": 8}
STUDIES: dict[str, tuple[Any, str, Callable[[Any], Any]]] = {
    "proportional_odds": (LEVELS, "log_odds", lambda x: np.digitize(x, [-1.7, -0.2, 1.2, 2, 2.2, 2.4, 2.8])),
    "normal": ("normal", "mean", lambda x: x),
    "logistic": ("binary", "mean", lambda x: 1 * (x > 2.2)),
}


def own(model: Model, stats: Stats, contrast: Contrast) -> float:
    fit = model.fit(stats)
    fit.exceeds(contrast, 0)
    return float(fit.refitted.mean())


def general(model: Model, stats: Stats, contrast: Contrast) -> float:
    cumulants = laplace.expand(model, stats, laplace.find_mode(model, stats)).cumulants
    return float(1 - cumulants[contrast.scale].trusted.all(axis=(1, 2)).mean())


def timed(work: Callable[[], float]) -> str:
    work()
    start, runs = time.process_time(), 0
    while time.process_time() - start < 1:
        distrusted, runs = work(), runs + 1
    return f"{runs * TRIALS / (time.process_time() - start):,.0f} a second, {distrusted:.1%} distrusted"


def main() -> None:
    latent, arm = np.random.default_rng(0).logistic(size=(SIZE, TRIALS)), np.arange(SIZE) % 3
    for name, (outcome, scale, observe) in STUDIES.items():
        model = make({"type": name}, outcome, n_arms=3)
        work = model, tally(model, arm, observe(latent)), Contrast(2, (0,), scale)
        print(
            f"{name}: own {timed(partial(own, *work))}; general {timed(partial(general, *work))}", flush=True
        )


if __name__ == "__main__":
    main()
