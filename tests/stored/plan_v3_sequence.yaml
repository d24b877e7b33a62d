# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 3
multiplicity: sequence
hypotheses:
- name: H1
  endpoint: OS
  treatment: Drug
  control: Placebo
  analysis:
    method: logrank
    test: standard
    time_unit: months
    strata: []
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    rho: 0.0
    gamma: 0.0
- name: H2
  endpoint: PFS
  treatment: Drug
  control: Placebo
  analysis:
    method: logrank
    test: standard
    time_unit: months
    strata: []
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    rho: 0.0
    gamma: 0.0
sha256: 5b4d80438822efe7cef4010d8184963903f8b67b653a4a0dbd21d93a00cef8ff
fingerprints: {multiplicity: c10a, hypotheses: 4d80}
