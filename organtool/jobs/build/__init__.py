"""`organtool build`: from a recorder's files to an organ that GrandOrgue plays.

`run.py` takes these steps in turn:

1. `takes.py` joins each stop's files into takes.
2. `search.py` finds the sounds of each take, or obeys its labels (`labelled.py`).
3. `naming.py` gives the notes their keys, and `choosing.py` picks a take for each.
4. `samples.py` cleans, cuts, marks and mends the samples of each key.
5. `assembly.py` makes the organ of them, and `guides.py` a picture and labels for each take.

`journal.py` lets a later build skip whatever has not changed.
"""
