"""SURF, the solver for continuous-time Markov chains. It knows matrices and vectors, and nothing of nets."""

from spn.surf.chain import Chain
from spn.surf.estimates import Estimate

__all__ = ["Chain", "Estimate"]
