title: Tests with every search
arms: [control, treatment]
control: control
outcome: {type: normal, label: Pain score, better: lower}
allocation: {type: blocks, size: 4}
looks: [60, 120]
quantities:
  p: {type: t_test, arm: treatment, than: control}
rules:
  significant: {when: p, below: [0.003, 0.024], then: succeed}
  futile: {when: p, above: 0.5, at: interim, then: stop}
scenarios:
  none: {mean: 0, sd: 1}
  benefit: {mean: {control: 0, treatment: -0.5}, sd: 1}
designs:
  sized:
    calibrate: {threshold: rules.significant.below, scenario: none, success: 0.05}
    sample_size: {scenario: benefit, power: 0.8, between: [40, 200], step: 20}
    assurance: {scenario: benefit, vary: mean.treatment, prior: {type: normal, mean: -0.4, sd: 0.2}}
  swept:
    sweep:
      rules.futile.above: [0.2, 0.5]
      looks: [[40, 80], [60, 120]]
