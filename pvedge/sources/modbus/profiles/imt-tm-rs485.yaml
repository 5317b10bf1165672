description: IMT Tm-RS485-MB module temperature sensor
evidence: one source; serial defaults are the reference cell's
table: input
serial: {baud: 9600, parity: N}
recognise:
  if: {address: 0, equals: 0}    # where the reference cell has its irradiance
  copies:
    module_temperature: {address: 5, scale: 0.1, offset: -100}
points:
  module_temperature: {address: 7, type: s16, scale: 0.1}
