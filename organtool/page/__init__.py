"""The playing page: its server, and the set that is open in it. `static/` is what runs in the browser.

A request passes `server.py` and `routes.py`, and reaches the `OpenSet` that the `Workspace` holds. That draws on:

- `groups.py`, `ranks.py`: which pipes are decided together, and where each lies on the map.
- `decisions.py`, `saved_choices.py`: what the user has decided, and the file that keeps it.
- `verdicts.py`, `map_checker.py`: what `check` finds, for one pipe and for the whole map.
- `proposals.py`, `wording.py`: what `mark` and `fix` would change, and how the page says it.
- `descriptions.py`, `instrument.py`: the pipes and the audio that the browser's sampler plays.
- `copying.py`, `background.py`: writing the copy, and work that outlasts a request.
"""
