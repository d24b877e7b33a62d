# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 3
multiplicity: holm
hypotheses:
- name: H1
  treatment: Drug
  control: Placebo
  analysis:
    method: rmst
    test: standard
    time_unit: months
    strata: [region]
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    tau: 24.0
sha256: d9f11509b2efc7d755805f8dbb1ffe6c75614a5602fb5b9b13ac47cb006e8e72
fingerprints: {multiplicity: d038, hypotheses: ca88}
