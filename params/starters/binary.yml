# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A two-arm trial with a binary outcome
seed: 1
n_sims: 4000  # trials per configuration; raise it for a final report
# Your own text can open any section of the report:
# paragraphs: {scenarios: The control's risk comes from last year's audit.}

arms: [control, treatment]
control: control
outcome: {type: binary, label: Relapse, better: lower}
allocation: {type: blocks, size: 4}
looks: [200, 400, 600]  # participants with an outcome; the last is the maximum

model: {type: beta_binomial, prior: {a: 1, b: 1}}  # a uniform prior on each arm's risk

quantities:
  # The posterior probability that the treatment lowers the risk.
  benefit: {type: better, arm: treatment, than: control}

rules:
  effective: {when: benefit, above: 0.99, then: succeed}
  futile: {when: benefit, below: 0.2, at: interim, then: stop}

# The truths to simulate. An arm left out is like the control; a list gives one configuration per value.
scenarios:
  no_effect: {risk: {control: 0.3}}
  effect: {risk: {control: 0.3, treatment: [0.22, 0.18]}}

# Replaces the 0.99 above with the threshold that keeps the type I error to 2.5%.
calibrate: {threshold: rules.effective.above, scenario: no_effect, success: 0.025}
