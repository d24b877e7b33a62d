# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 4
population: ITTFL
multiplicity: holm
hypotheses:
- name: H1
  endpoint: OS
  treatment: Lev+5FU
  control: Observation
  analysis:
    method: rmst
    test: mover
    time_unit: months
    strata: [NODE4]
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    tau: 60.0
    subgroups: [SEX, AGEGR1, EXTENT]
    landmarks: [12.0, 36.0, 60.0]
    rules: 2
- name: H2
  endpoint: OS
  treatment: Lev
  control: Observation
  analysis:
    method: rmst
    test: mover
    time_unit: months
    strata: [NODE4]
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    tau: 60.0
    subgroups: [SEX, AGEGR1, EXTENT]
    landmarks: [12.0, 36.0, 60.0]
    rules: 2
- name: H3
  endpoint: TTR
  treatment: Lev+5FU
  control: Observation
  analysis:
    method: rmst
    test: mover
    time_unit: months
    strata: [NODE4]
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    tau: 60.0
    subgroups: [SEX, AGEGR1, EXTENT]
    landmarks: [12.0, 36.0, 60.0]
    rules: 2
- name: H4
  endpoint: TTR
  treatment: Lev
  control: Observation
  analysis:
    method: rmst
    test: mover
    time_unit: months
    strata: [NODE4]
    covariates: []
    confidence_level: 0.95
    alternative: two-sided
    seed: 2025
    tau: 60.0
    subgroups: [SEX, AGEGR1, EXTENT]
    landmarks: [12.0, 36.0, 60.0]
    rules: 2
sha256: 1ccda98dc1e71375b83aa6f2533b7853d6572a9455eb5f1e0fc52ab5620e6b5b
fingerprints: {population: 601b, multiplicity: d038, hypotheses: 4d19}
