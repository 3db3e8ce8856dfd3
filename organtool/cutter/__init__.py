"""The cutter finds the notes in a recorder's take, names them and cleans them. Arrays go in and out; it has no I/O."""
