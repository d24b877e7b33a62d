# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 4
method: window
test: calibrated
time_unit: months
tau_range: [3.0, 36.0]
strata: []
covariates: []
confidence_level: 0.95
alternative: two-sided
n_resamples: 10000
n_calibrations: 10000
seed: 2025
landmarks: [12.0, 24.0]
competing: [death]
rules: 2
sha256: eb4f1d8affbb2d09f1f81ac12df628b604278881efda0e2d5e60ddd2dafc04a0
fingerprints: {method: f765, test: d85f, time_unit: '1649', tau_range: '0864', strata: '6479', 
    covariates: 4ac1, confidence_level: '7585', alternative: 0b95, n_resamples: 433c, 
    n_calibrations: 05b2, seed: '2216', landmarks: '5080', competing: 2d4f, rules: 1bfb}
