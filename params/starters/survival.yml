# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A group sequential survival trial
seed: 1
n_sims: 4000  # trials per configuration; raise it for a final report

arms: [control, treatment]
control: control
outcome: {type: time_to_event, label: Death, better: higher}  # higher: a later event is good
allocation: {type: blocks, size: 4}
max_n: 600
recruitment: {type: uniform, per_week: [3, 8], from_weeks: [0, 26]}  # slow for the first half year
yearly_dropout: 0.03
look_events: [120, 240, 360]  # deaths in both arms; the last is the final analysis

quantities:
  p: {type: logrank_test, arm: treatment, than: control}
  hazard_ratio: {type: estimate, arm: treatment, than: control}

rules:
  effective: {when: p, spend: {type: obrien_fleming, alpha: 0.025}, then: succeed}
  futile: {when: hazard_ratio, above: 1, at: interim, then: stop}

# The truths to simulate. A hazard ratio under 1 means fewer deaths with the treatment.
scenarios:
  no_effect: {median_weeks: 52, hazard_ratio: 1}
  effect: {median_weeks: 52, hazard_ratio: [0.8, 0.7]}
  late_effect: {median_weeks: 52, hazard_ratio: 0.7, effect_from_week: 13}
