# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 1
method: ct
test: calibrated
time_unit: months
tau_range: [3.0, 40.0]
penalty: 2.3374726077428782e-05
tau_guess: 21.5
grid: null
strata: [region]
pool_strata: null
covariates: []
confidence_level: 0.95
alternative: two-sided
n_resamples: 10000
n_calibrations: 10000
conservative: null
seed: 2025
sha256: ccf536c3be2ab719e47b6954a6633676676af32c9d853136cb8000f589962721
fingerprints: bfdb d85f 1649 0cdb 7214 c8a7 0cb1 089d 3f3a 4ac1 7585 0b95 433c 05b2 27c1 2216
