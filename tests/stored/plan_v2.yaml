# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
method: rmst
test: standard
time_unit: days
strata: [node4]
covariates: []
confidence_level: 0.95
alternative: two-sided
seed: 2025
tau: 1826.0
sha256: 7b2fe6ea651069e5516a61e096e639cd6a6706c655698d4584820cf068451138
fingerprints: {method: aed8, test: '3e59', time_unit: 26a4, strata: f192, covariates: 4ac1, confidence_level: '7585',
  alternative: 0b95, seed: '2216', tau: '5988'}
