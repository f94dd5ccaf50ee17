# The design of peers/rpact.R, kind "means".
arms: [control, treatment]
control: control
outcome: {type: normal, better: higher}
allocation: {type: fixed}
looks: [200, 400, 600]
quantities:
  p: {type: t_test, arm: treatment, than: control}
rules:
  effective: {when: p, below: [0.0001035, 0.006012, 0.02313], then: succeed}
scenarios:
  effect: {mean: {control: 0, treatment: 0.25}, sd: 1}
