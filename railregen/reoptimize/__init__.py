"""Decides whether an earlier result still serves.

A problem and the last result come in; a fingerprint, and a smaller problem for the trips near a change, go on.
"""
