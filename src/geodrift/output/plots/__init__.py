"""Pictures of a fit, in matplotlib alone, for one to six variables."""
