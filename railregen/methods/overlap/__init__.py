"""`overlap`: Das Gupta, Pavel and Tobin, "An Optimization Model to Utilize Regenerative Braking Energy in a Railway
Network".
"""
