"""Small tools that know nothing of airports: checks, array types, seeds, dates and text."""
