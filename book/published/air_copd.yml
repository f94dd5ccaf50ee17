# The design behind air_copd.csv. The chapter compares only what still matches it.

arms: [control, a, b, c]
control: control
outcome: {type: normal, label: log10 neutrophil elastase at day 28, better: lower}
allocation: {type: urn, mass: 2}
looks: [100, 150, 200]

model:
  type: normal
  prior: {control_mean: 0.5, control_sd: 0.5, effect_sd: 1, variance_shape: 1.5, variance_scale: 6}

quantities:
  promising: {type: better, arm: each, than: control}

rules:
  dropped: {when: promising, below: 0.1, then: drop}
  graduated: {when: promising, above: 0.9, then: graduate}

scenarios:
  one_varies: {mean: {control: 0.5, a: [0.5, 0, -0.5]}, sd: 1}
  two_active: {mean: {control: 0.5, a: 0, b: 0}, sd: 1}

designs:
  published: {model: {variance: mode}}
