description: Hukseflux SR05 pyranometer
largest_request: 5
largest_gap: 2
points:
  irradiance: {address: 2, type: s32, scale: 0.01}
  body_temperature: {address: 6, type: s16, scale: 0.01}
