# yaml-language-server: $schema=../schema.json
# After an edit, run `trialkit check` on this file: it validates it and describes the design in words.
title: A basket trial that borrows across tumour types
seed: 1
n_sims: 2000  # trials per configuration; raise it for a final report

arms: [treatment]
subgroups: {lung: 0.3, colon: 0.3, ovary: 0.2, thyroid: 0.2}  # shares of those who enrol
outcome: {type: binary, label: Response, better: higher}
looks: [50, 100]  # participants in all; a closed subgroup's places go to the others

model:
  type: logistic
  prior: {mean: -1.5, sd: 2}  # for the subgroups' common log odds of response
  # Add `exchangeable: 0.5` (EXNEX) to let a subgroup that differs stand apart from the rest.
  borrow: {across: subgroups, between_sd: 1}

quantities:
  active: {type: better, arm: treatment, than: 0.15, subgroup: each}  # a response rate over 15%

rules:  # each closes the treatment in one subgroup
  go: {when: active, above: 0.95, at: final, then: graduate}
  futile: {when: active, below: 0.1, at: interim, then: drop}

# Borrowing misleads most where one subgroup differs from the others, so simulate that too.
scenarios:
  none_responds: {risk: 0.15}
  all_respond: {risk: 0.35}
  all_but_colon: {risk: {treatment: {lung: 0.35, colon: 0.15, ovary: 0.35, thyroid: 0.35}}}
