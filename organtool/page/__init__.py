"""The playing page: its server, and the set that is open in it. `static/` is what runs in the browser."""
