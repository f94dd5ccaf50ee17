title: |-
  =Café <script>alert(1)</script> $5 or $6 | #1 {eval}`1/0` "it's" *b* \(x\) @a -- [c](d.md) //e
report: tiny
seed: 7
n_sims: 2000
arms: [control, treatment]
control: control
outcome: {type: normal, better: higher}
looks: [40]
quantities:
  p: {type: t_test, arm: treatment, than: control}
rules:
  effective: {when: p, below: 0.025, then: succeed}
scenarios:
  no_effect: {mean: {control: 0}, sd: 1}
  hoped_for: {mean: {control: 0, treatment: 0.5}, sd: 1}
