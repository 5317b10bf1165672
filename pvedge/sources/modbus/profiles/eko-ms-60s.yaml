# Its unit id is the last two digits of its serial number; 00 gives 100.
description: EKO MS-60S pyranometer
evidence: manual
serial: {baud: 19200, parity: N, stopbits: 2}
recognise:
  if: {address: 0, equals: 0x0110}
points:
  irradiance: {address: 2, type: f32}
