title: Three binary arms with adaptive allocation
arms: [a, b, c]
outcome: {type: binary, better: lower}
allocation: {type: adaptive, by: best, power: 0.5, minimum: 0.15}
looks: [300, 400, 500, 600, 700, 800, 900, 1000, 1100, 1200, 1300, 1400, 1500, 1600, 1700, 1800, 1900, 2000]
model: {type: beta_binomial}
quantities:
  best: {type: best}
rules:
  superior: {when: best, above: 0.99, then: succeed}
  inferior: {when: best, below: 0.01, then: drop}
scenarios:
  # With equal risks nearly every trial runs to the last look, which is the most work.
  equal: {risk: 0.25}
