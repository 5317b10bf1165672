description: Kipp & Zonen SMP series pyranometer
evidence: manual; status bits from one source
table: input
largest_gap: 4
recognise:
  if: {address: 0, equals: [603-608, 601-602, 617-620]}   # 609-612 are pyrgeometers
valid_if:
  - {address: 2, equals: 1}      # normal mode
  - {address: 3, mask: 0x1057}   # bits 3 and 8 stay set from power-up, so they do not count
points:
  irradiance: {address: 5, type: s16, scale_register: 4, scale_register_divides: true}
  body_temperature: {address: 8, type: s16, scale: 0.1}
