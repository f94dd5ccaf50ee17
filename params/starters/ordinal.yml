# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A two-arm trial with an ordinal outcome
seed: 1
n_sims: 4000  # trials per configuration; raise it for a final report

arms: [control, treatment]
control: control
outcome: {type: ordinal, label: Disability grade, lowest: 0, highest: 4, better: lower}
allocation: {type: blocks, size: 4}
looks: [200, 400, 600]  # participants with an outcome; the last is the maximum

model: {type: proportional_odds, prior: {effect_sd: 1}}  # the prior SD of the log odds ratio

quantities:
  # The posterior probability that the odds ratio favours the treatment.
  benefit: {type: better, arm: treatment, than: control}

rules:
  effective: {when: benefit, above: 0.99, then: succeed}
  futile: {when: benefit, below: 0.2, at: interim, then: stop}

# The truths to simulate: the control's probability of each level, from the lowest, and odds ratios.
scenarios:
  no_effect:
    distribution: &usual {type: levels, probabilities: [0.15, 0.25, 0.3, 0.2, 0.1]}
  effect:
    distribution: *usual
    odds_ratio: {treatment: [1.4, 1.7]}  # above 1 is good; one configuration per value

# Replaces the 0.99 above with the threshold that keeps the type I error to 2.5%.
calibrate: {threshold: rules.effective.above, scenario: no_effect, success: 0.025}
