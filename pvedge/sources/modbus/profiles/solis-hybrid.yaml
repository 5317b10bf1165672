description: Solis hybrid inverter
evidence: two sources; states from one
table: input
serial: {baud: 9600, parity: N}
timeout: 2s
request_gap: 320ms
largest_request: 40
largest_gap: 8
points:
  input1.dc_voltage: {address: 33049, scale: 0.1}
  input1.dc_current: {address: 33050, scale: 0.1}
  dc_power: {address: 33057, type: u32}
  state:
    address: 33095
    states: {running: 3, throttled: 8, fault: 0x1010-0x10FF}
