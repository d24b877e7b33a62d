"""The editions of the rules that an analysis follows.

A stored plan or checkpoint keeps the edition under which it was written. In the first edition:

- a fixed RMST and an interaction have the Wald test;
- a calibrated test has one critical value for both sides, and its interval is never widened;
- a span ends with its shortest stratum;
- the hazard ratio ignores the covariates, and a subgroup ignores the strata too;
- a look or a hypothesis has no test if an arm has no event;
- any crossing may stop the trial, and a look that spends too little for its draws has no bound;
- a hypothesis that is rejected for harm passes its level on.
"""

FIRST_RULES, CURRENT_RULES = 1, 2
