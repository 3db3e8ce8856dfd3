"""Move late release markers, in a copy of a set, for engines that cannot read a table."""
