description: Hukseflux SR05-D1A3-PV pyranometer
evidence: manual
largest_request: 5
largest_gap: 2
recognise:
  if:                            # its two divisors
    - {address: 0x1008, equals: 100}
    - {address: 0x1009, equals: 100}
points:
  irradiance: {address: 0x1002, type: s32, scale: 0.01}
  body_temperature: {address: 0x1006, type: s16, scale: 0.01}
