"""Where to put booths, and a bound on how good any choice can be."""
