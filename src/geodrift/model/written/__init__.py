"""Equations as a user writes them. Their text is parsed, and never run as code.

`expressions` is the one parser, for a fit, a config and the built-in systems alike. `statements` reads a whole model,
and `system` binds it to the columns of a series. `recorder` turns it into tapes, with their derivatives, from which
`fields` builds the `Model` that the likelihoods and solvers take.
"""
