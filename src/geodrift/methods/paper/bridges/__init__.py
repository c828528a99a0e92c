"""The bridges of the E-step: the hidden path between two observations. `base` is what each takes and returns."""

# Each key is a method. It names a function (settings, iteration) -> `BridgeSampler`, as "module:name".
BRIDGES = {
    "brownian": "geodrift.methods.paper.bridges.linear:brownian",
    "ou": "geodrift.methods.paper.bridges.linear:ornstein_uhlenbeck",
    "geometric": "geodrift.methods.paper.bridges.particle_flow:as_in_the_text",
    "geometric-script": "geodrift.methods.paper.bridges.script:as_in_the_script",
}
