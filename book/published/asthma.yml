# The design behind asthma_power.csv and asthma_both.csv, which number the scenarios in this order.
# It is a record: edit params/asthma.yml instead.
title: Oscillometry-guided therapy in childhood asthma

arms: [standard, maximum, investigational]
control: standard
outcome: {type: ordinal, label: Days with symptoms, lowest: 0, highest: 100, better: lower}
allocation: {type: blocks, size: 6}
looks: [100, 150, 200]

model:
  type: smooth_ordinal
  degree: 3
  knots: [10, 20, 30, 40, 50, 60, 70, 80, 90]
  prior: {intercept_sd: 100, spline_sd: 100, difference_sd: 2.5}

quantities:
  vs_standard: {type: better, arm: investigational, than: standard, scale: mean}
  vs_maximum: {type: no_worse, arm: investigational, than: maximum, scale: mean, margin: 10}

rules:
  effective: {when: vs_standard, above: 0.98, then: record}
  non_inferior: {when: vs_maximum, above: 0.98, then: record}
  both: {when_all: [effective, non_inferior], then: record}

scenarios:
  mild:
    distribution: {type: gamma, shape: 2, scale: 15.8}
    mean: {standard: 30, maximum: 10, investigational: [30, 25, 20, 15, 10]}
  moderate:
    distribution: {type: gamma, shape: 5, scale: 10.65}
    mean: {standard: 50, maximum: 20, investigational: [50, 40, 30, 25, 20]}
  severe:
    distribution: {type: gamma, shape: 6, scale: 15.9}
    mean: {standard: 70, maximum: 30, investigational: [70, 60, 50, 40, 30]}

designs:
  published: {}
