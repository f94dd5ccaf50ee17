# The design of peers/rpact.R, kind "rates".
arms: [control, treatment]
control: control
outcome: {type: binary, better: lower}
allocation: {type: fixed}
looks: [200, 400, 600]
quantities:
  p: {type: proportion_test, arm: treatment, than: control}
rules:
  effective: {when: p, below: [0.0001035, 0.006012, 0.02313], then: succeed}
scenarios:
  effect: {risk: {control: 0.3, treatment: 0.2}}
