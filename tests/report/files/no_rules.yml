title: Estimation alone
arms: [control, treatment]
control: control
outcome: {type: ordinal, lowest: 1, highest: 4, better: higher}
looks: [80]
quantities:
  p: {type: t_test, arm: treatment, than: control}
scenarios:
  shifted:
    distribution: {type: levels, probabilities: [0.4, 0.3, 0.2, 0.1]}
    odds_ratio: {treatment: 2}
