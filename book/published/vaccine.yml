# The designs behind vaccine_*.csv, with our assumed prior. The chapter compares only what still matches them.

arms: [control, vaccine]
control: control
outcome: {type: binary, label: Infected by week 12, better: lower, visit_weeks: [8, 12]}
allocation: {type: simple}
max_n: 5000
recruitment: {type: uniform, weeks: 26}
look_weeks: [14, 20, 26, 32, 38]

quantities:
  protects: {type: better, arm: vaccine, than: control}

rules:
  superior: {when: protects, above: 0.985, then: succeed}

calibrate: {threshold: rules.superior.above, scenario: no_effect, success: 0.05}

scenarios:
  no_effect: {risk: {control: 0.05, vaccine: 0.05}}
  small_effect: {risk: {control: 0.05, vaccine: 0.03}}

designs:
  standard: {model: {type: logistic, prior: {sd: 5}}}
  conditional: {model: {type: conditional_logistic, prior: {sd: 5}}}
