# It is silent for 4 s after power-up.
description: IMT Si-RS485TC reference cell, firmware 1.53 or later
evidence: manual
sensor: reference_cell
table: input
serial: {baud: 9600, parity: N}
largest_gap: 8
recognise:
  copies:
    cell_temperature: {address: 5, scale: 0.1, offset: -100}
points:
  irradiance: {address: 0, scale: 0.1}
  cell_temperature: {address: 7, type: s16, scale: 0.1}
  # An option that is not fitted reads 0. The external probe is for air on -2T models, and for a module on -T-Tm.
  wind_speed: {address: 3, scale: 0.1, optional: true}
  external_temperature: {address: 8, type: s16, scale: 0.1, optional: true}
