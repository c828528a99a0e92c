"""Kalman's filter along a series whose readings have errors or missing cells.

It takes each interval's transition as an affine map with Gaussian noise, a link; the bridges supply the links, and
correct what they leave out. `kalman` has the recursions, and `chain` lays a series out for them. `sensitivity` carries
derivatives along. `trend` uses the filter before any drift is known.
"""
