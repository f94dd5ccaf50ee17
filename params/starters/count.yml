# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A two-arm trial that counts events
seed: 1
n_sims: 4000  # trials per configuration; raise it for a final report

arms: [control, treatment]
control: control
outcome: {type: count, label: Exacerbations in a year, better: lower}
allocation: {type: blocks, size: 4}
looks: [300, 600]  # participants with an outcome; the last is the maximum

quantities:
  # The p-value for a lower rate, from a negative binomial regression. For a posterior probability, add
  # `model: {type: negative_binomial}` and use `type: better`.
  p: {type: rate_test, arm: treatment, than: control}

rules:
  effective: {when: p, below: [0.0026, 0.024], then: succeed}  # one threshold for each look
  futile: {when: p, above: 0.5, at: interim, then: stop}

# The truths to simulate. The variance is mean + dispersion x mean squared, so 0 is Poisson.
scenarios:
  no_effect: {mean: 1.4, dispersion: 0.8}
  effect: {mean: 1.4, rate_ratio: [0.8, 0.7], dispersion: 0.8}
