"""The reports of results: on a terminal, as a page, and in figures."""
