# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 4
method: window
test: calibrated
time_unit: months
tau_range: [3.0, 43.0]
strata: []
covariates: []
confidence_level: 0.975
alternative: greater
n_resamples: 0
n_calibrations: 2000
seed: 2025
looks:
  events: [300, 450, 600]
  spending: obrien-fleming
  futility: [0.0, 0.0]
rules: 2
sha256: c7313caf79db628f563f256b1ce3a88861f07f17de182b61868caeb2fc0e1c20
fingerprints: {method: f765, test: d85f, time_unit: '1649', tau_range: ee3b, strata: '6479', covariates: 4ac1,
  confidence_level: 3a7f, alternative: 1e3d, n_resamples: '1407', n_calibrations: 645d, seed: '2216',
  looks: 4a64, rules: 1bfb}
