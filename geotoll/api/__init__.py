"""The public functions, and their results as tables with the ids that users gave."""
