"""Formats and research data sets whose layout is fixed by a specification."""
