# yaml-language-server: $schema=../schema.json
# Efficacy with safety: success needs a better score, and bleeding that is not much more common.
title: Two arms, with an outcome for efficacy and one for safety
arms: [control, treatment]
control: control
outcomes: # Looks count the first.
  pain:
    type: normal
    label: Pain score
    better: lower
    delay_weeks: 12
  bleeding:
    type: binary
    label: Bleeding
    better: lower
    delay_weeks: 4
    model: {type: beta_binomial}
recruitment: {type: uniform, per_week: 5}
looks: [200, 400]
quantities:
  p_pain: {type: t_test, outcome: pain, arm: treatment, than: control}
  tolerable: {type: no_worse, outcome: bleeding, arm: treatment, than: control, margin: 0.1}
rules:
  relieves: {when: p_pain, spend: {type: obrien_fleming, alpha: 0.025}}
  safe: {when: tolerable, above: [0.995, 0.975]}
  works: {when_all: [relieves, safe], then: succeed}
  harms: {when: tolerable, below: 0.2, then: stop}
scenarios:
  no_effect:
    outcome_correlation: -0.2 # Those who bleed tend to have less pain.
    outcomes:
      pain: {mean: 5, sd: 2}
      bleeding: {risk: 0.06}
  effective:
    outcome_correlation: -0.2
    outcomes:
      pain: {mean: {control: 5, treatment: 4.3}, sd: 2}
      bleeding: {risk: {control: 0.06, treatment: [0.06, 0.16]}}
