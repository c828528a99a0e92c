"""The likelihood of a model for a series. `series` is what each must give, and `bridges` is the one in use."""
