description: Hukseflux SR05 pyranometer
evidence: manual
largest_request: 5
largest_gap: 2
recognise:
  if:                            # its two divisors
    - {address: 8, equals: 100}
    - {address: 9, equals: 100}
points:
  irradiance: {address: 2, type: s32, scale: 0.01}
  body_temperature: {address: 6, type: s16, scale: 0.01}
