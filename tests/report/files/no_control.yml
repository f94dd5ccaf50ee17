title: Adaptive allocation with no control
labels: {a: "<b>$A$ | *one*", effective: "`wins` #1"}
arms: [a, b, c]
outcome: {type: binary, better: lower}
allocation: {type: adaptive, by: lead, power: 0.5, minimum: 0.1}
looks: [60, 90, 120, 150, 180, 210, 240, 270, 300]
model: {type: beta_binomial}
quantities:
  lead: {type: best}
  alike: {type: equivalent, margin: 0.2}
rules:
  effective: {when: lead, above: 0.99, then: succeed}
  behind: {when: lead, below: 0.01, then: drop}
  same: {when: alike, above: 0.9, then: stop}
scenarios:
  equal: {risk: 0.3}
  a_best: {risk: {a: [0.2, 0.1], b: 0.3, c: 0.3}}
