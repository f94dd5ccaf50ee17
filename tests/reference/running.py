"""Run a check over random files. A longer hunt, with fresh files whose failures are shrunk:

TRIALKIT_RANDOM_DESIGNS=1000 pytest tests/reference -s
"""

import os
from collections import Counter

import yaml
from hypothesis import HealthCheck, Phase, given, note, settings

from tests.reference import designs

LONG_RUN = int(os.environ.get("TRIALKIT_RANDOM_DESIGNS", 0))


def over_files(check, n_files, steps=designs.STEPS):
    """The sum of the counts that `check` returns for each file."""
    counts = Counter()

    @settings(
        max_examples=LONG_RUN or n_files,
        derandomize=not LONG_RUN,
        deadline=None,
        database=None,
        phases=[Phase.generate, Phase.shrink] if LONG_RUN else [Phase.generate],
        suppress_health_check=[HealthCheck.too_slow],
    )
    @given(designs.files(steps))
    def run(file):
        note(yaml.safe_dump(file, sort_keys=False, default_flow_style=None))
        counts.update(check(file))

    run()
    print(dict(counts))
    return counts
