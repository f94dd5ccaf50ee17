title: A tiny trial
report: tiny
seed: 7
n_sims: 1000
arms: [control, treatment]
control: control
outcome: {type: normal, better: higher}
looks: [40]
quantities:
  p: {type: t_test, arm: treatment, than: control}
rules:
  effective: {when: p, below: 0.025, then: succeed}
scenarios:
  no_effect: {mean: {control: 0}, sd: 1}
  hoped_for: {mean: {control: 0, treatment: 0.5}, sd: 1}
