"""Interim looks at a running trial."""
