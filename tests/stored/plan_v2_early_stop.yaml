# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 2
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
sha256: 7fbc0548cd7a0907a181a4ac4ab97a3972cb364f7f8d1f246dd6f555409ace84
fingerprints: {method: f765, test: d85f, time_unit: '1649', tau_range: ee3b, strata: '6479', covariates: 4ac1,
  confidence_level: 3a7f, alternative: 1e3d, n_resamples: '1407', n_calibrations: 645d, seed: '2216',
  looks: 3de7}
