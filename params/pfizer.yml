# yaml-language-server: $schema=schema.json
# After an edit, `trialkit check params/pfizer.yml` validates this file and describes it in words.
title: Counting cases in the Pfizer-BioNTech trial
report: pfizer
seed: 20201109
n_sims: 4000

arms: [placebo, vaccine]
control: placebo
outcome: {type: time_to_event, label: Confirmed COVID-19, better: higher}
allocation: {type: blocks, size: 2}
max_n: 44000
recruitment: {type: uniform, weeks: 12}
look_events: [32, 62, 92, 120, 164]

# With a rare event and equal time at risk, these give the protocol's Beta(0.700102, 1) prior on the vaccine's share of cases.
model:
  type: exponential
  prior: {shape: 1, rate: 0.001}
  arm_priors: {vaccine: {shape: 0.700102, rate: 0.001}}

quantities:
  protects: {type: better, arm: vaccine, than: placebo, by: 0.7}  # an efficacy above 30%

rules:
  effective: {when: protects, above: [0.995, 0.995, 0.995, 0.995, 0.986], then: succeed}

# Efficacy is 1 less the hazard ratio. The placebo's hazard is 1.3% a year.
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

labels:
  placebo: Placebo
  vaccine: Vaccine
  efficacy: Efficacy
  success_only: Success rule alone
  protocol: With the futility rule
