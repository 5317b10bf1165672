description: GoodWe ET or EH hybrid inverter
evidence: one source, with a capture; power from two
unit: 247
serial: {baud: 9600, parity: N}
timeout: 2s
largest_gap: 80
points:
  input1.dc_voltage: {address: 35103, scale: 0.1, repeat: 4, step: 4}
  input1.dc_current: {address: 35104, scale: 0.1, repeat: 4, step: 4}
  input1.dc_power: {address: 35105, type: u32, repeat: 4, step: 4}
  state:
    address: 35187
    states: {standby: 0, running: 1, throttled: 2, fault: 3, starting: 5}   # off the grid, the load is the limit
