"""From published Kaplan-Meier curves to patient data.

`figure` reads a figure's files, through `sheets`, `curve_files` and `risk_tables`. For each `arm`,
`curve` repairs the points, `counts` checks the published numbers, and `solver` finds the patients.
`trial` puts two arms together, and `published` serves the command and the template.
"""
