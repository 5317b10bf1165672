description: IMT Tm-RS485-MB module temperature sensor
table: input
serial: {baud: 9600, parity: N}
points:
  module_temperature: {address: 7, type: s16, scale: 0.1}
