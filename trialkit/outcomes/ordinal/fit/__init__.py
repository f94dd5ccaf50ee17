"""The fast fit that the cumulative logit models share.

Inside this package the reference arm comes first, and levels run from worst to best. A trial and its mirror
image are therefore the very same computation.
"""
