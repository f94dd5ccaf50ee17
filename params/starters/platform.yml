# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A platform with two domains
seed: 1
n_sims: 1000  # trials per configuration; raise it for a final report

domains:  # a participant is randomised in each that they are eligible for
  antibiotic: {arms: [standard, short_course, oral], control: standard}
  steroid: {arms: [no_steroid, steroid], control: no_steroid, eligible: 0.8}
outcome: {type: binary, label: Treatment failure, better: lower}
allocation: {type: simple}
looks: [600, 1200, 1800]

model: {type: logistic}  # one model for both domains, in which effects add on the log odds

quantities:
  antibiotic_helps: {type: better, arm: each, than: standard}  # a value for each other arm of that domain
  steroid_helps: {type: better, arm: each, than: no_steroid}

rules:  # each closes one arm; the trial goes on while any domain is open
  effective: {when_any: [antibiotic_helps, steroid_helps], above: 0.99, then: graduate}
  futile: {when_any: [antibiotic_helps, steroid_helps], below: 0.2, at: interim, then: drop}

# `risk` is for those with every control. `effects` are changes in the log odds of failure.
scenarios:
  no_effect: {risk: 0.3}
  two_work: {risk: 0.3, effects: {oral: -0.45, steroid: -0.4}}
