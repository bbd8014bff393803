"""How wraps are weighed against each other, on the host and on a board alike. Each is a χ²."""

PRIOR_COST = 6  # the most that the lattice's Gaussian prior charges a source in the field
RIVAL_REACH = 12  # a rival that is this much worse changes the confidence by a quarter of a percent
OUTSIDE_RIVAL = 14  # about one source in a thousand is taken to be outside the field
OUTSIDE_CHOICE = 25  # a wrap outside the field is reported, as not valid, only if it is this much better
