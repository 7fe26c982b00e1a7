"""Checks every kind of claim that apmode makes against models whose truth is known."""
