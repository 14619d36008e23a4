"""The four ways in which a function's result is kept.

Each function gives a new random text whenever it really runs, so call one twice and compare:
`windrow call -m examples/modules/python-cache-modes per-session`.
"""

from .main import CacheModes as CacheModes
