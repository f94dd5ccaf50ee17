# The design behind pfizer.csv.

arms: [placebo, vaccine]
control: placebo
outcome: {type: time_to_event, label: Confirmed COVID-19, better: higher}
allocation: {type: blocks, size: 2}
max_n: 44000
recruitment: {type: uniform, weeks: 12}
look_events: [32, 62, 92, 120, 164]

model:
  type: exponential
  prior: {shape: 1, rate: 0.001}
  arm_priors: {vaccine: {shape: 0.700102, rate: 0.001}}

quantities:
  protects: {type: better, arm: vaccine, than: placebo, by: 0.7}

rules:
  effective: {when: protects, above: [0.995, 0.995, 0.995, 0.995, 0.986], then: succeed}

scenarios:
  efficacy: {hazard_per_week: 0.00025, hazard_ratio: [0.7, 0.5, 0.4]}

designs:
  success_only: {}
  protocol:  # also stops at the protocol's futility counts: 15, 26 and 35 cases with the vaccine
    share_of_sims: 0.5
    quantities:
      vaccine_cases: {type: events, arm: vaccine}
    rules:
      futile: {when: vaccine_cases, above: [14, 25, 34, 120, 164], at: [1, 2, 3], then: stop}

