"""What counts as a fault, and its remedy.

Each module examines one thing, and gives findings:

- `files`: the audio of one file, whatever it is used for
- `contents`: what a file holds, such as several notes, or silence before its note
- `attacks`: an attack's loops and pitch tag
- `releases`: a release's level, length and decay
- `noises`: knocks and splices in the loops and the release
- `markers`: how well a joint fits, and why not
- `key_offs`: the late markers and rough key-offs that can be mended
- `choices`: the releases among which an engine chooses for one attack
- `grandorgue`: what that engine refuses, or reads otherwise

A new kind of finding needs its code in `codes.py`, a function in the module for what it examines, and a row in
docs/checking.md and docs/method.md. `jobs/check/` calls these modules, and removes findings that repeat. A warning
must have a remedy that clears it, and tests/checks/test_remedies.py follows each.
"""
