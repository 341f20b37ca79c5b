"""Decide signs and identities for all values in the symbols' ranges, under premises."""

from mathbio.dynamics.proofs.domain import Domain
from mathbio.dynamics.proofs.statements import Decision, decide_equal, decide_positive, decide_sign

__all__ = ["Decision", "Domain", "decide_equal", "decide_positive", "decide_sign"]
