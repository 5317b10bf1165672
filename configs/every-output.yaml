# One array with every output switched on. Each is optional, and costs nothing when its section is left out.
# It needs the extras "sparkplug" and "metrics", and a broker on port 1883:
#   pvedge simulate configs/every-output.yaml
#   pvedge run configs/every-output.yaml
site: {id: depot, latitude: 48.14, longitude: 11.58, altitude: 520, timezone: Europe/Berlin}
state_dir: state/depot            # relative to this file
store:
  max_size: 500 MB
  keep_records: 90d               # older ones are thinned to one an hour

mqtt:
  url: mqtt://127.0.0.1:1883      # mqtts:// for TLS
  # username: depot
  # password_file: /etc/pvedge/mqtt-password
  # ca_file: /etc/pvedge/ca.pem
  commands: false                 # true lets those who may publish to the broker acknowledge and shelve alarms
  sparkplug: {group: solar, node: depot}
  home_assistant: true

# These listen on loopback. To reach one from another machine, add `bind` with an address of the gateway.
page: {port: 8720}                # http://127.0.0.1:8720/
metrics: {port: 9720}             # http://127.0.0.1:9720/metrics, for Prometheus
modbus_server: {port: 5020}       # read-only; `pvedge modbus-map` prints its registers

devices:
  cell: {url: "rtu+tcp://127.0.0.1:4002", unit: 1, profile: imt-si-rs485}
  inverter: {url: "tcp://127.0.0.1:1503", unit: 126, profile: sunspec, rated_power: 10 kW}

modules:
  m430: {p_mp: 430, gamma_p_mp: -0.30 %/C}    # all that the default model needs

arrays:
  roof:
    module: m430
    modules_per_string: 13
    strings: 2
    tilt: 30
    azimuth: 190
    losses: 2 %                   # wiring and mismatch
    irradiance: cell.irradiance
    module_temperature: cell.external_temperature
    input: inverter.input1
