"""Bayesian fitting of any likelihood whose parameters are coefficients, then a few nuisance parameters.

Nothing here knows of an SDE. `protocol` says what a likelihood must give, and `prior` what is assumed of the
coefficients. `ascent` climbs the posterior. `evidence` scores a prior on the likelihood's quadratic expansion,
`selection` proposes terms by that score, and `search` tries the proposals on the likelihood itself.
"""
