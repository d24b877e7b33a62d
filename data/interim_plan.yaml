# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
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
sha256: 10c95a49f639aba565158b7c59e2e575cbae31f9fc9a64acb2b3bcc8e90b664f
fingerprints: {method: 61fa, test: '3e59', strata: '6479', covariates: 4ac1, confidence_level: 3a7f,
  alternative: 1e3d, seed: '2216', rho: 515a, gamma: 4b05, looks: '0426'}
