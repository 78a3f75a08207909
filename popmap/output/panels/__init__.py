"""The picture of each kind of record. A module here is named by `Record.view`, and defines `picture`.

Where that would crowd a terminal, a second function, `summary`, gives a picture with less in it.
"""
