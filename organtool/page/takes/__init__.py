"""A folder of a recorder's takes in the page: its notes, the user's corrections, and building the organ.

- `open_takes.py` searches the takes as `build` does, and answers the page's requests.
- `corrections.py` turns what the user does into the label files beside the takes.
- `documents.py` describes the notes to the page.
"""
