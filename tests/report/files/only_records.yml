title: Rules that only count, and no null scenario
arms: [control, low, high]
control: control
subgroups: {young: 0.5, old: 0.5}
outcome: {type: binary, better: higher}
looks: [90, 180]
quantities:
  p: {type: proportion_test, arm: each, than: control}
  p_old: {type: proportion_test, arm: high, than: control, subgroup: old}
rules:
  in_old: {when: p_old, below: 0.025}
  any_dose: {when: p, below: 0.025}
scenarios:
  high_only: {risk: {control: 0.3, high: 0.55}}
  both: {risk: {control: 0.3, low: 0.5, high: 0.55}}
sweep: {rules.any_dose.below: [0.01, 0.05]}
