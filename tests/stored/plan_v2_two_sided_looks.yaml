# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
method: window
test: calibrated
time_unit: months
tau_range: [3.0, 30.0]
strata: []
covariates: []
confidence_level: 0.95
alternative: two-sided
n_resamples: 0
n_calibrations: 2000
seed: 2025
looks:
  events: [100, 200, 400]
  spending: obrien-fleming
sha256: 2b8e8f4d5e687c1cfe921cd32db7f1843c2ec5fb9659c9e8f37a56f9f82e7870
fingerprints: {method: f765, test: d85f, time_unit: '1649', tau_range: da31, strata: '6479', covariates: 4ac1,
  confidence_level: '7585', alternative: 0b95, n_resamples: '1407', n_calibrations: 645d, seed: '2216',
  looks: c6b9}
