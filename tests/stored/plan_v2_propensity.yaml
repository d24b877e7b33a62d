# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
method: rmst
test: mover
time_unit: days
strata: []
covariates: []
confidence_level: 0.95
alternative: two-sided
seed: 2025
tau: 1826.0
propensity: [age, nodes]
propensity_target: treated
balance: [size]
sha256: 0569ab9164ea283c58619252df2e768c5a86458f04cba2f98614e21f826f3e91
fingerprints: {method: aed8, test: ea31, time_unit: 26a4, strata: '6479', covariates: 4ac1, 
    confidence_level: '7585', alternative: 0b95, seed: '2216', tau: '5988', propensity: 2ec0, 
    propensity_target: a2da, balance: 0a04}
