# A binary platform of three domains, 3,000 people and six looks.
domains:
  a: {arms: [a0, a1, a2], control: a0}
  b: {arms: [b0, b1, b2], control: b0}
  c: {arms: [c0, c1], control: c0}
outcome: {type: binary, better: lower}
looks: [500, 1000, 1500, 2000, 2500, 3000]
model: {type: logistic}
quantities:
  a_helps: {type: better, arm: each, than: a0}
  b_helps: {type: better, arm: each, than: b0}
  c_helps: {type: better, arm: each, than: c0}
rules:
  effective: {when_any: [a_helps, b_helps, c_helps], above: 0.99, then: graduate}
  futile: {when_any: [a_helps, b_helps, c_helps], below: 0.1, then: drop}
scenarios:
  some_work: {risk: 0.25, effects: {a1: -0.3, c1: -0.2}}
