# The designs behind the published tables. The chapter compares only what still matches this file.
title: CLARITY 2.0

arms: [placebo, candesartan, combination]
control: placebo
outcome: {type: ordinal, label: Clinical status at day 14, lowest: 1, highest: 8, better: lower}
allocation: {type: blocks, size: 6}
looks: [600, 900, 1200, 1500, 1800, 2100]

model:
  type: proportional_odds
  coding: stepwise
  prior: {dirichlet: 0.25, effect_sd: 1}
  empty_levels: drop

quantities:
  vs_placebo: {type: better, arm: combination, than: placebo}
  vs_candesartan: {type: better, arm: combination, than: candesartan}

rules:
  effective: {when_all: [vs_placebo, vs_candesartan], above: 0.93, then: succeed}
  harm: {when_any: [vs_placebo, vs_candesartan], below: 0.05, then: stop}

scenarios:
  equal_controls:
    distribution: {type: levels, probabilities: [0.16, 0.28, 0.32, 0.12, 0.02, 0.02, 0.02, 0.06]}
    odds_ratio: {combination: [0.9091, 1, 1.1, 1.2, 1.3, 1.5, 2]}

designs:
  posterior:
    sweep:
      rules.effective.above: [0.90, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99]
      rules.harm.below: [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1, 0.2]

  predictive:
    quantities:
      predicted_vs_placebo: {type: predictive, rule: effective, of: vs_placebo, draws: 500}
      predicted_vs_candesartan: {type: predictive, rule: effective, of: vs_candesartan, draws: 500}
    rules:
      effective: {above: 0.95}
      harm: null
      futile: {when_any: [predicted_vs_placebo, predicted_vs_candesartan], below: 0.02, at: interim, then: stop}
    sweep:
      rules.effective.above: [0.95, 0.975]
      rules.futile.below: [0, 0.02, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25]
