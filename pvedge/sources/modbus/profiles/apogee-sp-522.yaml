description: Apogee SP-522 pyranometer
evidence: manual for the protocol, one source for the address
points:
  irradiance: {address: 0, type: f32}
