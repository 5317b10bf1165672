# It is silent for 10 s after power-up.
description: Delta Ohm LPPYRA...S pyranometer
evidence: manual of the LPPYRA13
table: input
valid_if:
  - {address: 3, mask: 0x000D}   # measurement, configuration and program memory errors
points:
  irradiance: {address: 2, type: s16}
