description: IMT Si-RS485TC reference cell, firmware up to 1.52
evidence: manual
sensor: reference_cell
table: input
serial: {baud: 9600, parity: N}
largest_gap: 2
points:
  irradiance: {address: 0, scale: 0.1}
  # An option that is not fitted reads 0, which would be -25 °C.
  cell_temperature: {address: 1, scale: 0.1, offset: -25, missing: [0, 0xFFFF]}
  external_temperature: {address: 2, scale: 0.1, offset: -25, missing: [0, 0xFFFF], optional: true}
  wind_speed: {address: 3, scale: 0.1, optional: true}
