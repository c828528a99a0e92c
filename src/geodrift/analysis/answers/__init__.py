"""What people ask of a fit: its fixed points, cycle, passage times, stationary density and forecasts.

Every answer is worked out for whole models drawn from the posterior (`draws`), and so carries its uncertainty. All
but a forecast describe the system under steady conditions (`scene`). docs/answers.md defines each.
"""
