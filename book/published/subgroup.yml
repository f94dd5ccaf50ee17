# The designs behind subgroup.csv. It is a record: edit params/subgroup.yml instead.
title: A claim in all patients or in a marker-positive subgroup

arms: [placebo, treatment]
control: placebo
subgroups: {negative: 0.6, positive: 0.4}
outcome: {type: normal, label: Change in FEV1 (litres), better: higher}
allocation: {type: fixed}
looks: [310]

quantities:
  p_overall: {type: t_test, arm: treatment, than: placebo}
  p_positive: {type: t_test, arm: treatment, than: placebo, subgroup: positive}

multiplicity:
  weights: {p_overall: 0.8, p_positive: 0.2}

rules:
  broad: {when: p_overall, below: 0.025, then: record}
  in_positive: {when: p_positive, below: 0.025, then: record}
  restricted: {when: in_positive, unless: broad, then: record}
  either: {when_any: [broad, in_positive], then: succeed}

scenarios:
  expected:
    mean: {placebo: 0.12, treatment: {negative: 0.21, positive: 0.345}}
    sd: 0.45

designs:
  bonferroni: {multiplicity: {type: bonferroni}}
  hochberg: {multiplicity: {type: hochberg}}
