"""Study files: parsing one, and running it."""
