description: IMT Si-RS485TC reference cell, firmware 1.53 or later
sensor: reference_cell
table: input
serial: {baud: 9600, parity: N}
largest_gap: 8
points:
  irradiance: {address: 0, scale: 0.1}
  cell_temperature: {address: 7, type: s16, scale: 0.1}
  # An option that is not fitted reads 0.
  wind_speed: {address: 3, scale: 0.1, optional: true}
  external_temperature: {address: 8, type: s16, scale: 0.1, optional: true}
