# What brings the gain, and where each method breaks. The variants are defined in config.yaml.
study: ablation

grid:
  # Every kind of bridge on the same data, with the fits to the whole hidden path as the floor.
  - &comparison
    system: [van-der-pol]
    sigma: [0.5]
    tau: [200]
    T: [500]
    methods:
      - brownian
      - ou
      - geometric-beta0
      - geometric
      - geometric-script
      - full-path
      - guided
      - guided-geodesic-start
      - guided-straight-start
      - guided-full-path
    bridges: [brownian, ou, geometric-beta0, geometric, geometric-beta1, geometric-beta20, geometric-beta200]
  - {<<: *comparison, system: [banana], sigma: [0.2], tau: [150], T: [250]}
  - {<<: *comparison, system: [wilson-cowan], sigma: [0.4], tau: [150], T: [250]}

  # The strength of the geodesic term, more iterations, and a wrong σ. At β = 200 the text's cost is as strong
  # as the script's, for a particle 0.5 from the geodesic.
  - sigma: [0.5]
    tau: [200]
    T: [250]
    methods:
      - geometric-beta0
      - geometric
      - geometric-beta20
      - geometric-beta200
      - geometric-10-iterations
      - geometric-half-sigma
      - geometric-double-sigma
      - guided
      - guided-half-sigma
      - guided-double-sigma

  # Half of Van der Pol's period is about τ = 335.
  - {sigma: [0.5], tau: [320, 400, 480], T: [500], methods: [geometric, guided, guided-geodesic-start]}
  - {sigma: [0.5], tau: [320], T: [500], methods: [geometric-script]}

bridge_intervals: 15
figures: [methods, iterations, bridges]
claims:
  - closer-than-brownian
  - closer-than-ou
  - geodesic-term
  - geodesic-term-elsewhere
  - beta-one-better
  - script-fails-at-320
