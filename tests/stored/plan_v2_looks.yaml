# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
method: window
test: calibrated
time_unit: months
tau_range: [3.0, 30.0]
strata: []
covariates: []
confidence_level: 0.975
alternative: greater
n_resamples: 10000
n_calibrations: 10000
seed: 2025
looks:
  events: [170, 255, 340]
  spending: obrien-fleming
  futility: [0.0, 0.0]
sha256: 6ac77b6225f4a25e9174d3206ea11dd46adbe63811d17e4895b5142e0bf09021
fingerprints: {method: f765, test: d85f, time_unit: '1649', tau_range: da31, strata: '6479', covariates: 4ac1,
  confidence_level: 3a7f, alternative: 1e3d, n_resamples: 433c, n_calibrations: 05b2, seed: '2216',
  looks: '0426'}
