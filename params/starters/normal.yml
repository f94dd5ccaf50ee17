# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A two-arm trial with a continuous outcome
seed: 1
n_sims: 4000  # trials per configuration; raise it for a final report

arms: [control, treatment]
control: control
outcome: {type: normal, label: Fall in blood pressure (mmHg), better: higher}
allocation: {type: blocks, size: 4}
looks: [80, 160, 240]  # participants with an outcome; the last is the maximum

model:
  type: normal
  prior: {control_mean: 0, control_sd: 50, effect_sd: 20}  # in the outcome's units: rescale with it

quantities:
  # The posterior probability that the treatment has the higher mean.
  benefit: {type: better, arm: treatment, than: control}

rules:
  effective: {when: benefit, above: 0.99, then: succeed}
  futile: {when: benefit, below: 0.2, at: interim, then: stop}

# The truths to simulate. An arm left out is like the control; a list gives one configuration per value.
scenarios:
  no_effect: {mean: {control: 4}, sd: 12}
  effect: {mean: {control: 4, treatment: [7, 9]}, sd: 12}

# Replaces the 0.99 above with the threshold that keeps the type I error to 2.5%.
calibrate: {threshold: rules.effective.above, scenario: no_effect, success: 0.025}
