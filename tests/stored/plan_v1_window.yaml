# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 1
method: window
test: calibrated
time_unit: days
tau_range: [180.0, 2500.0]
penalty: null
tau_guess: null
grid: null
strata: []
pool_strata: null
covariates: []
confidence_level: 0.95
alternative: two-sided
n_resamples: 0
n_calibrations: 999
conservative: null
seed: 2025
sha256: f4c73b1d120cb38edf2decb6a26721afada90b73caf7d50ef63dbe5002b7757a
fingerprints: f765 d85f 26a4 56fd 59b9 2568 0cb1 6479 3f3a 4ac1 7585 0b95 1407 e396 27c1 2216
