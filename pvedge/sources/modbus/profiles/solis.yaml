# These addresses are one below the protocol document's. Sources differ on that for old models: compare with the display.
description: Solis string inverter
evidence: one source; its status codes are not known
table: input
serial: {baud: 9600, parity: N}
timeout: 2s
request_gap: 320ms
largest_request: 40
largest_gap: 24
points:
  ac_power: {address: 3004, type: u32}
  dc_power: {address: 3006, type: u32}
  input1.dc_voltage: {address: 3021, scale: 0.1, repeat: 4, step: 2}
  input1.dc_current: {address: 3022, scale: 0.1, repeat: 4, step: 2}
  power_limit_pct: {address: 3049, scale: 0.01}
