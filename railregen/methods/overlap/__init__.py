"""Implements `overlap`, the method of Das Gupta, Pavel and Tobin.

Their paper is "An Optimization Model to Utilize Regenerative Braking Energy in a Railway Network".
"""
