"""Schedules, selection and weighting, as pure functions of a definition and one day's data."""
