title: One arm against a number
arms: [drug]
outcome: {type: binary, label: Response, better: higher, delay_weeks: 6}
recruitment: {type: poisson, per_week: 2}
dropout: 0.1
looks: [20, 40, 60]
model: {type: beta_binomial}
quantities:
  works: {type: better, arm: drug, than: 0.3}
  outlook: {type: predictive, rule: go, draws: 50}
rules:
  go: {when: works, above: [0.999, 0.99, 0.95], then: succeed}
  give_up: {when: outlook, below: 0.05, at: interim, then: stop}
final_analysis: go
scenarios:
  poor: {risk: 0.3}
  good: {risk: 0.5}
