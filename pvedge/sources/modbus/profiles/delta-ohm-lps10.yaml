description: Delta Ohm LPS10 pyranometer
evidence: manual; high word first is assumed
table: input
points:
  irradiance: {address: 1, type: s32, scale: 0.1}
  body_temperature: {address: 7, type: s16, scale: 0.1}
