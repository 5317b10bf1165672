description: IMT Ta-ext-RS485-MB air temperature sensor
evidence: one source; serial defaults are the reference cell's
table: input
serial: {baud: 9600, parity: N}
recognise:
  if: {address: 0, equals: 0}    # where the reference cell has its irradiance
  copies:
    air_temperature: {address: 2, scale: 0.1, offset: -25}
points:
  # The signed copy at 8 is only inferred, so the older register is read.
  air_temperature: {address: 6, scale: 0.1, offset: -100, missing: [0, 0xFFFF]}
