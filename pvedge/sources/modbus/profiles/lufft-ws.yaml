description: Lufft WS series weather station
evidence: manual for the conventions, one source for the addresses
level: true
table: input
largest_gap: 12
missing: {s16: 32767}            # an error, or not fitted
points:
  irradiance: {address: 27, type: s16, scale: 0.1}
  air_temperature: {address: 31, type: s16, scale: 0.1}
  wind_speed: {address: 42, type: s16, scale: 0.1}
