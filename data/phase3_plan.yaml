# An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`.
format_version: 5
population: ITTFL
multiplicity: graph
hypotheses:
- name: H1
  endpoint: PFS
  treatment: High
  control: Placebo
  analysis:
    method: logrank
    test: standard
    time_unit: months
    strata: []
    covariates: []
    confidence_level: 0.975
    alternative: greater
    seed: 2025
    rho: 0.0
    gamma: 0.0
    looks:
      events: [270, 380]
      spending: obrien-fleming
      hazard_ratio: 0.7
    rules: 2
  weight: 0.5
  passes: {H3: 1.0}
  sensitivity:
  - name: Cox model
    analysis:
      method: cox
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      ties: breslow
      rules: 2
    reading: {}
    as_event: []
    tipping_point: null
  - name: dropouts as events
    analysis:
      method: logrank
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      rho: 0.0
      gamma: 0.0
      rules: 2
    reading: {}
    as_event: [lost]
    tipping_point: null
  - name: dropouts
    analysis:
      method: logrank
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      rho: 0.0
      gamma: 0.0
      rules: 2
    reading: {}
    as_event: []
    tipping_point: []
- name: H2
  endpoint: PFS
  treatment: Low
  control: Placebo
  analysis:
    method: logrank
    test: standard
    time_unit: months
    strata: []
    covariates: []
    confidence_level: 0.975
    alternative: greater
    seed: 2025
    rho: 0.0
    gamma: 0.0
    looks:
      events: [270, 380]
      spending: obrien-fleming
      hazard_ratio: 0.7
    rules: 2
  weight: 0.5
  passes: {H4: 1.0}
  sensitivity:
  - name: Cox model
    analysis:
      method: cox
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      ties: breslow
      rules: 2
    reading: {}
    as_event: []
    tipping_point: null
  - name: dropouts as events
    analysis:
      method: logrank
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      rho: 0.0
      gamma: 0.0
      rules: 2
    reading: {}
    as_event: [lost]
    tipping_point: null
  - name: dropouts
    analysis:
      method: logrank
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      rho: 0.0
      gamma: 0.0
      rules: 2
    reading: {}
    as_event: []
    tipping_point: []
- name: H3
  endpoint: OS
  treatment: High
  control: Placebo
  analysis:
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
      events: [150, 240, 320]
      spending: obrien-fleming
      hazard_ratio: 0.73
      patients: 500
    rules: 2
  passes: {H2: 1.0}
  sensitivity:
  - name: Cox model
    analysis:
      method: cox
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      ties: breslow
      rules: 2
    reading: {}
    as_event: []
    tipping_point: null
  - name: dropouts as events
    analysis:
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
      rules: 2
    reading: {}
    as_event: [lost]
    tipping_point: null
  - name: dropouts
    analysis:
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
      rules: 2
    reading: {}
    as_event: []
    tipping_point: []
- name: H4
  endpoint: OS
  treatment: Low
  control: Placebo
  analysis:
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
      events: [150, 240, 320]
      spending: obrien-fleming
      hazard_ratio: 0.73
      patients: 500
    rules: 2
  passes: {H1: 1.0}
  sensitivity:
  - name: Cox model
    analysis:
      method: cox
      test: standard
      time_unit: months
      strata: []
      covariates: []
      confidence_level: 0.975
      alternative: greater
      seed: 2025
      ties: breslow
      rules: 2
    reading: {}
    as_event: []
    tipping_point: null
  - name: dropouts as events
    analysis:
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
      rules: 2
    reading: {}
    as_event: [lost]
    tipping_point: null
  - name: dropouts
    analysis:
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
      rules: 2
    reading: {}
    as_event: []
    tipping_point: []
sha256: e59b82cb8e9b995592db83870ca544cf88438a4713835a77b4f4e2e2157feaea
fingerprints: {population: 601b, multiplicity: ea9a, hypotheses: 1dff}
