# yaml-language-server: $schema=schema.json
# After an edit, `trialkit check params/platform.yml` validates this file and describes it in words.
title: Three questions in one platform trial
report: platform
seed: 20200728
n_sims: 2000

# An invented trial in severe pneumonia. Everyone is randomised in each domain.
domains:
  antiviral: {arms: [no_antiviral, antiviral], control: no_antiviral}
  steroid: {arms: [no_steroid, steroid], control: no_steroid}
  heparin: {arms: [usual_heparin, full_heparin], control: usual_heparin}
outcome: {type: binary, label: Death or ventilation by day 28, better: lower, delay_weeks: 4}
allocation: {type: simple}
recruitment: {type: uniform, per_week: 20}
looks: [500, 1000, 1500, 2000, 2500, 3000]
model: {type: logistic, prior: {mean: -1, sd: 1.5, effect_sd: 1}}

quantities:
  leads: {type: best}  # each arm's probability of being the better of its domain's two

rules:
  effective: {when: leads, above: 0.995, then: replace_control}  # everyone then gets the winner
  futile: {when: leads, below: 0.2, at: interim, then: drop}

# An effect of -0.3567 on the log odds is an odds ratio of 0.7.
scenarios:
  none_works: {risk: 0.25}
  two_work: {risk: 0.25, effects: {antiviral: -0.3567, steroid: -0.3567}}
  overlap:  # the two together are no better than either alone
    risk: 0.25
    effects: {antiviral: -0.3567, steroid: -0.3567}
    interactions: {antiviral: {steroid: 0.3567}}

designs:
  platform: {}
  antiviral_trial: {share_of_sims: 0.5, domains: {steroid: null, heparin: null}}
  steroid_trial: {share_of_sims: 0.5, domains: {antiviral: null, heparin: null}}
  heparin_trial: {share_of_sims: 0.5, domains: {antiviral: null, steroid: null}}

labels:
  no_antiviral: No antiviral
  antiviral: Antiviral
  no_steroid: No steroid
  steroid: Steroid
  usual_heparin: Usual heparin
  full_heparin: Full-dose heparin
  none_works: Nothing works
  two_work: Two work
  overlap: Two work, and overlap
  platform: Platform
  antiviral_trial: Antiviral trial
  steroid_trial: Steroid trial
  heparin_trial: Heparin trial
