arms: [control, drug]
control: control
outcome: {type: time_to_event, label: Death, better: higher}
allocation: {type: blocks, size: 2}
max_n: 600
recruitment: {type: uniform, weeks: 90}
look_events: [110, 220, 330]
quantities:
  p: {type: logrank_test, arm: drug, than: control}
  ratio: {type: estimate, arm: drug, than: control}
  chance: {type: conditional_power, rule: effective}
rules:
  effective: {when: p, spend: {type: obrien_fleming, alpha: 0.025}, then: succeed}
  futile: {when: ratio, above: [1.1, 0.92, 1], at: interim, then: stop}
scenarios:
  truth: {median_weeks: 52, hazard_ratio: [1, 0.7]}
