"""Output files. They see tables of results, and nothing of how those were computed."""
