"""Evaluation by hand: the digits to ask with, and results coming back as people ran and typed them."""

from apmode.lab.asking import with_sensible_digits
from apmode.lab.telling import Kind, read_results, tell_lines, withdraw_designs

__all__ = ["Kind", "read_results", "tell_lines", "with_sensible_digits", "withdraw_designs"]
