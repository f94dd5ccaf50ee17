"""The ordinal models' fast fits against NUTS, on ordinary and hard data.

    python -m benchmarks.accuracy_ordinal [--model NAME] [--data-sets N] [--draws N]

For each kind of data it prints the worst error in a probability near a threshold, the worst beyond three of
NUTS's own standard errors, the mean error, and the worst errors in moments, in posterior SDs. The exit status
is 1 if any probability is out by more than 0.005 beyond those three standard errors.
"""

import argparse
import sys

import pandas as pd

from tests.outcomes.ordinal.audit import audit
from tests.outcomes.ordinal.cases import (
    EIGHT_LEVELS,
    MANY_LEVELS,
    proportional_odds,
    simulate,
    smooth_ordinal,
)
from trialkit.outcomes.base import Model

TOLERANCE = 0.005
STUDIES = {
    "proportional_odds": (lambda: proportional_odds(empty_levels="drop"), EIGHT_LEVELS),
    "proportional_odds_wide_prior": (
        lambda: proportional_odds(coding="reference", effect_sd=2.5, empty_levels="drop"),
        EIGHT_LEVELS,
    ),
    "proportional_odds_all_levels": (proportional_odds, EIGHT_LEVELS),
    "smooth_ordinal": (smooth_ordinal, MANY_LEVELS),
}


def study(model: Model, cases: dict, data_sets: int, draws: int) -> pd.DataFrame:
    rows = {}
    for number, (name, case) in enumerate(cases.items()):
        counts = simulate(*case, data_sets, seed=number)
        audits = [audit(model, counts[..., i], draws, seed=number * data_sets + i) for i in range(data_sets)]
        answers = pd.DataFrame([answer for each in audits for answer in each.probabilities])
        error = answers.fast - answers.reference
        rows[name] = {
            "probabilities": len(answers),
            "worst": error.abs().max(),
            "beyond_noise": max(0, (error.abs() - 3 * answers.mcse).max()),
            "mean": error.mean(),
            "too_sure": error.where(answers.reference > 0.5, -error).mean(),
            "refitted": answers.refitted.mean(),
            **pd.DataFrame([each.moments for each in audits]).max(),
            "r_hat": max(each.sampled.r_hat for each in audits),
            "divergences": sum(each.sampled.divergences for each in audits),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--model", choices=STUDIES, action="append")
    parser.add_argument("--data-sets", type=int, default=4, help="of each kind")
    parser.add_argument("--draws", type=int, default=40_000, help="by NUTS, for each data set")
    options = parser.parse_args()
    worst = 0.0
    for name in options.model or STUDIES:
        build, cases = STUDIES[name]
        table = study(build(), cases, options.data_sets, options.draws)
        print(f"\n{name}\n{table.round(4).to_string()}", flush=True)
        worst = max(worst, table.beyond_noise.max())
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
