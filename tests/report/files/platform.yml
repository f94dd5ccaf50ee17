title: A platform with a queue
arms: [control, a, b]
control: control
queue: [c, d]
cap: 30
covariates: {before: {type: baseline}}
outcome: {type: normal, better: lower}
looks: [45, 90, 135, 180]
model: {type: normal, adjust_for: [before]}
quantities:
  promising: {type: better, arm: each, than: control, concurrent: true}
rules:
  dropped: {when: promising, below: 0.2, then: drop}
  graduated: {when: promising, above: 0.97, then: graduate}
scenarios:
  some_work: {mean: {control: 0, a: -0.6, d: -0.6}, sd: 1, correlation: 0.5, drift: 0.2}
