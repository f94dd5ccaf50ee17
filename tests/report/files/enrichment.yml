title: Two doses in three marker groups
arms: [control, low, high]
control: control
subgroups: {negative: 0.5, weak: 0.3, strong: 0.2}
outcome: {type: binary, label: Response, better: higher}
looks: [300, 600, 900]
model: {type: beta_binomial}
quantities:
  benefit: {type: better, arm: each, than: control, subgroup: each}
rules:
  effective: {when: benefit, above: 0.995, then: graduate}
  futile: {when: benefit, below: 0.3, then: drop}
scenarios:
  no_effect: {risk: 0.3}
  by_marker:
    risk: {control: 0.3, low: {negative: 0.3, weak: 0.3, strong: 0.45}, high: {negative: 0.3, weak: 0.45, strong: 0.55}}
