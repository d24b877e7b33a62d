"""A whole study: several endpoints and treatments, under one plan and one level."""
