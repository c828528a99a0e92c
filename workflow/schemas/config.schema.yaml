$schema: https://json-schema.org/draft/2020-12/schema
description: A study. config/README.md explains each key.
type: object
additionalProperties: false
required:
  [study, grid, system, seeds, methods, bridges, em, variants, systems, datasets, example, bridge_intervals, figures, claims]
properties:
  study: {$ref: "#/$defs/name"}
  grid:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [sigma, tau, T]
      properties:
        sigma: {type: array, minItems: 1, items: {$ref: "#/$defs/positive"}}
        tau: {type: array, minItems: 1, items: {$ref: "#/$defs/count"}}
        T: {type: array, minItems: 1, items: {$ref: "#/$defs/positive"}}
        system: {$ref: "#/$defs/some_names"}
        seeds: {$ref: "#/$defs/seeds"}
        measurement_error: {$ref: "#/$defs/shares"}
        methods: {$ref: "#/$defs/some_names"}
        bridges: {$ref: "#/$defs/names"}
  system: {$ref: "#/$defs/some_names"}
  seeds: {$ref: "#/$defs/seeds"}
  measurement_error: {$ref: "#/$defs/shares"}
  methods: {$ref: "#/$defs/some_names"}
  bridges: {$ref: "#/$defs/names"}
  em:
    type: object
    additionalProperties: false
    properties:
      <<: &variable_settings
        iterations: {$ref: "#/$defs/count"}
        beta: {type: number, minimum: 0}
        particles: {type: integer, minimum: 10}
        score_inducing: {$ref: "#/$defs/count"}
        drift_inducing: {$ref: "#/$defs/count"}
        lengthscale: {$ref: "#/$defs/positive"}
        metric_bandwidth: {$ref: "#/$defs/positive"}
        metric_epsilon: {$ref: "#/$defs/positive"}
        exclusion_radius: {type: number, minimum: 0}
      gaussian_inducing: {$ref: "#/$defs/count"}
  variants:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      required: [method]
      properties:
        method: {$ref: "#/$defs/method"}
      allOf:
        - if: {required: [method], properties: {method: {const: gaussian}}}
          then:
            additionalProperties: false
            properties:
              method: true
              sigma_factor: {$ref: "#/$defs/positive"}
        - if: {required: [method], properties: {method: {$ref: "#/$defs/method", not: {enum: [gaussian, guided]}}}}
          then:
            additionalProperties: false
            properties:
              <<: *variable_settings
              method: true
              first_drift: {enum: [gaussian, zero]}
              shared_kicks: {type: boolean}
              sigma_factor: {$ref: "#/$defs/positive"}
        - if: {required: [method], properties: {method: {const: guided}}}
          then:
            additionalProperties: false
            properties:
              method: true
              sigma_factor: {$ref: "#/$defs/positive"}
              fully_observed: {type: boolean}
              estimate_sigma: {type: boolean}
              noise: {$ref: "#/$defs/noise"}
              polynomial: {type: boolean}
              period: {$ref: "#/$defs/positive"}
              start: {enum: [geodesic, straight]}
              windings: {type: boolean}
              finds_angles: {type: boolean}
              reading_error: {type: [number, string], minimum: 0, pattern: "^estimate$"}
  systems:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [equations, initial]
      properties:
        equations:
          type: object
          minProperties: 1
          maxProperties: 6
          propertyNames: {type: string}
          additionalProperties: {type: [string, number]}
        initial: {type: array, items: {type: number}}
        parameters: {type: object, propertyNames: {type: string}, additionalProperties: {type: number}}
        noise: {type: object, propertyNames: {type: string}, additionalProperties: {type: [string, number]}}
  datasets:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [file]
      properties:
        file: {type: string}
        time: {type: [string, integer]}
        columns: {type: array, minItems: 1, items: {type: [string, integer]}}
        group: {type: [string, integer]}
        inputs: {type: [string, array], minItems: 1, items: {type: [string, integer]}}
        season: {type: [number, string, array], exclusiveMinimum: 0, minItems: 1, items: {type: [number, string]}}
        equations: {type: [string, array, object], items: {type: string}, additionalProperties: {type: [string, number]}}
        order: {enum: [1, 2]}
        log: {type: [boolean, array], minItems: 1, items: {type: [string, integer]}}
        angle: {type: [boolean, array], minItems: 1, items: {type: [string, integer]}}
        sigma: {type: [number, array], minimum: 0, items: {type: number, minimum: 0}}
        measurement_error: {type: [number, array, string], minimum: 0, items: {type: number, minimum: 0}, pattern: "^estimate$"}
        readings: {type: [string, object], additionalProperties: {type: string}}
        averaged: {type: [boolean, array], minItems: 1, items: {type: [string, integer]}}
        limits:
          type: object
          additionalProperties: {type: array, minItems: 2, maxItems: 2, items: {type: [number, string, "null"]}}
        method: {$ref: "#/$defs/method"}
        period: {$ref: "#/$defs/positive"}
        seed: {type: integer, minimum: 0}
        noise: {$ref: "#/$defs/noise"}
        polynomial: {type: boolean}
        step: {$ref: "#/$defs/positive"}
        time_unit: {type: string}
        date_order: {enum: [dmy, mdy, ymd]}
        time_zone: {type: string}
        repeats: {enum: [keep, mean]}
        decimal: {enum: [".", ","]}
        encoding: {type: string}
        sheet: {type: [string, integer]}
  example:
    type: object
    additionalProperties: false
    properties:
      system: {$ref: "#/$defs/name"}
      sigma: {$ref: "#/$defs/positive"}
      tau: {$ref: "#/$defs/count"}
      T: {$ref: "#/$defs/positive"}
  bridge_intervals: {$ref: "#/$defs/count"}
  figures:
    type: array
    items:
      enum: [figure1, figure2, figure3, published, guided, methods, iterations, bridges, robustness, gains]
  claims:
    type: array
    items:
      enum:
        - gaussian-worsens
        - iterations-improve
        - gain-shrinks
        - duration-matters-little
        - closer-than-brownian
        - closer-than-ou
        - geodesic-term
        - geodesic-term-elsewhere
        - geodesic-term-in-script
        - geodesics-help
        - geodesics-help-at-first
        - geodesics-help-from-zero
        - beta-one-better
        - fails-at-320
        - script-fails-at-320
        - any-method-fails-at-320

$defs:
  # geodrift_study.config narrows these two to the names that the library knows.
  method: {type: string}
  noise: {type: string}
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]*$"}
  names: {type: array, items: {$ref: "#/$defs/name"}}
  some_names: {$ref: "#/$defs/names", minItems: 1}
  positive: {type: number, exclusiveMinimum: 0, maximum: 1.0e+9}
  count: {type: integer, minimum: 1}
  shares: {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1.0e+9}}
  seeds: {type: array, minItems: 1, items: {type: integer, minimum: 0}}
