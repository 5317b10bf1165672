# A small plant on loopback. Try it with two terminals and a broker on port 1883:
#   pvedge simulate configs/simulated.yaml
#   pvedge run configs/simulated.yaml
site: {id: roof-7, latitude: 35.05, longitude: -106.54, altitude: 1663, timezone: America/Denver}
sample_interval: 1s       # polling
live_interval: 1s         # how often the live topics are published
record_interval: 1min     # what is stored and judged
mqtt: {url: "mqtt://127.0.0.1:1883"}

devices:                  # devices with one url share one link
  pyranometer: {url: "rtu:///tmp/pvedge-bus?baud=19200&parity=E", unit: 1, profile: kipp-zonen-smp}
  cell: {url: "rtu+tcp://127.0.0.1:4001", unit: 2, profile: imt-si-rs485}
  inverter: {url: "tcp://127.0.0.1:1502", unit: 126, profile: sunspec}

modules:
  m270:                   # from the datasheet
    p_mp: 270
    v_mp: 31.1
    i_mp: 8.68
    v_oc: 38.2
    i_sc: 9.19
    cells: 60
    gamma_p_mp: -0.42 %/C
    alpha_i_sc: 0.05 %/C
    beta_v_oc: -0.31 %/C

arrays:
  south-1: &south
    module: m270
    modules_per_string: 12
    strings: 4
    tilt: 35
    azimuth: 180          # clockwise from north
    irradiance: [cell.irradiance, pyranometer.irradiance]   # redundant sensors, best first
    module_temperature: cell.external_temperature
    input: inverter.input1                                  # DC voltage, current and power, and the inverter's state
  south-2:
    <<: *south            # as above, but for:
    strings: 3
    input: inverter.input2
