# A basket of five subgroups that borrow from each other.
arms: [drug]
subgroups: {a: 0.2, b: 0.2, c: 0.2, d: 0.2, e: 0.2}
outcome: {type: binary, better: higher}
looks: [50, 100, 150]
model: {type: logistic, prior: {mean: -1.5, sd: 2}, borrow: {across: subgroups, between_sd: 1}}
quantities:
  active: {type: better, arm: drug, than: 0.15, subgroup: each}
rules:
  go: {when: active, above: 0.95, at: final, then: graduate}
  futile: {when: active, below: 0.1, at: interim, then: drop}
scenarios:
  some_respond: {risk: {drug: {a: 0.35, b: 0.15, c: 0.15, d: 0.35, e: 0.25}}}
