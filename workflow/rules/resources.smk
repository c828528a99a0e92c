# What each rule asks of a scheduler. docs/cluster.md has the measurements behind the rules' numbers.


def scaled(fixed, per_1000_time_units=0):
    """A request that grows with the run's duration T, and doubles with each retry."""

    def request(wildcards, attempt):
        thousands = float(wildcards.get("T", 0)) / 1000
        return round((fixed + per_1000_time_units * thousands) * 2 ** (attempt - 1))

    return request
