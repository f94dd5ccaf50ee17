"""Small parameter files that the tests of the format vary."""

from pathlib import Path

import pytest

from trialkit.errors import InputError
from trialkit.spec.load import load
from trialkit.spec.reading import read_yaml
from trialkit.spec.trial import merge_patch

ROOT = Path(__file__).parents[2]
SHIPPED = sorted((ROOT / "params").rglob("*.yml"))

TEXT = """\
title: Café trial – phase II
arms: [control, a, b]
control: control
outcome: {type: normal, better: higher}
looks: [60, 120]
model: {type: normal}
quantities:
  p: {type: better, arm: a, than: control}
rules:
  win:
    when: p
    above: 0.975
    then: succeed
scenarios:
  flat: {mean: {control: 0}, sd: 1}
  good: {mean: {control: 0, a: [0.25, 0.5]}, sd: 1}
"""
DESIGNS = """\
designs:
  plain: {}
  strict:
    rules: {win: {above: 0.99}}
  pair:
    arms: [control, a]
    scenarios: {good: null, wide: {mean: {control: 0, b: 1}, sd: 2}}
"""

BINARY = """{outcome: {type: binary}, model: {type: beta_binomial},
  scenarios: {good: null, flat: {mean: null, sd: null, risk: {control: 0.3}}}}"""
ORDINAL = """{outcome: {type: ordinal, lowest: 1, highest: 4}, model: {type: proportional_odds},
  scenarios: {good: null, flat: {mean: null, sd: null,
    distribution: {type: levels, probabilities: [0.1, 0.2, 0.3, 0.4]}}}}"""
RECRUIT = "recruitment: {type: uniform, per_week: 4}"
GROUPS = "subgroups: {x: 0.5, z: 0.5}"
TESTS = "quantities: {t: {type: t_test, arm: a, than: control}, u: {type: t_test, arm: b, than: control}}"
EACH = "quantities: {p: {arm: each}}"
NO_CONTROL = "{control: null, scenarios: {good: null, flat: {mean: 0}}}"


def patched(*patches):
    """TEXT as a mapping, with merge patches written in YAML."""
    values = read_yaml(TEXT).values
    for patch in patches:
        values = merge_patch(values, read_yaml(patch).values)
    return values


def saved(folder, content, name="my trial.yml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(source, overrides=()):
    with pytest.raises(InputError) as caught:
        load(source, overrides)
    return str(caught.value)
