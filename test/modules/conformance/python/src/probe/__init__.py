"""A module that every language has."""

from .main import Probe as Probe
