description: EKO MS-80S pyranometer, in its default register layout
evidence: manual; temperature from one source; default unit id not known
largest_gap: 4
recognise:
  if: {address: 0, equals: 0x0110}
points:
  irradiance: {address: 2, type: f32}
  body_temperature: {address: 8, type: f32}
