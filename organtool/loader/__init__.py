"""The loader, which reads a user's files into pipes, joints and sounds. It measures nothing.

`sets/` reads a definition or a folder into the records of `model.py`, and finds their files through `stores.py`.
`joints.py` pairs the attacks with the releases. `reader.py` then reads their sound, through `audio/`.
"""
