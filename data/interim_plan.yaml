# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 4
method: logrank
test: standard
strata: []
covariates: []
confidence_level: 0.975
alternative: greater
seed: 2025
rho: 0.0
gamma: 0.0
looks:
  events: [170, 255, 340]
  spending: obrien-fleming
  futility: [0.0, 0.0]
rules: 2
sha256: 0a7f4f08c7b0de2853408f189ca736d36f7002fb67c6279c599849c08ca03a1d
fingerprints: {method: 61fa, test: '3e59', strata: '6479', covariates: 4ac1, confidence_level: 3a7f,
  alternative: 1e3d, seed: '2216', rho: 515a, gamma: 4b05, looks: '0426', rules: 1bfb}
