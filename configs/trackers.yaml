# Bifacial modules on single-axis trackers, and a fixed roof that has no light sensor in its own plane.
#   pvedge simulate configs/trackers.yaml
#   pvedge run configs/trackers.yaml
site: {id: ranch, latitude: -31.95, longitude: 141.45, altitude: 300, timezone: Australia/Broken_Hill}
sample_interval: 2s
live_interval: 10s
state_dir: state/ranch
page: true                        # http://127.0.0.1:8720/; this site has no broker

devices:                          # on a real bus: rtu:///dev/ttyUSB0?baud=19200&parity=E
  front: {url: &bus "rtu+tcp://127.0.0.1:4003", unit: 1, profile: kipp-zonen-smp}     # turns with the modules
  rear: {url: *bus, unit: 2, profile: hukseflux-sr05}                                 # behind them
  level: {url: *bus, unit: 3, profile: kipp-zonen-smp}                                # horizontal
  probe: {url: *bus, unit: 4, profile: imt-tm-rs485}                                  # on a module's back
  mast: {url: *bus, unit: 5, profile: imt-si-rs485}                                   # its outer probe is in the air
  inverter: {url: "tcp://127.0.0.1:1504", unit: 1, profile: sunspec}

modules:
  bifacial-550:
    p_mp: 550
    v_mp: 41.9
    i_mp: 13.13
    v_oc: 49.9
    i_sc: 14.0
    cells: 72
    gamma_p_mp: -0.34 %/C
    alpha_i_sc: 0.045 %/C
    beta_v_oc: -0.27 %/C
    bifaciality: 70 %
  m330: {p_mp: 330, gamma_p_mp: -0.39 %/C}

arrays:
  row-1: &row
    module: bifacial-550
    modules_per_string: 26
    strings: 3
    tracker: {axis_azimuth: 0, max_angle: 55, gcr: 0.35}    # with gcr, it backtracks
    losses: {wiring: 1.5 %, mismatch: 1 %}
    irradiance: front.irradiance
    ghi: level.irradiance         # stands in if `front` fails
    rear_irradiance: rear.irradiance
    module_temperature: probe.module_temperature
    input: inverter.input1
  row-2: {<<: *row, input: inverter.input2}
  shed:
    module: m330
    modules_per_string: 18
    tilt: 15
    azimuth: 0                    # clockwise from north: it faces the equator
    ghi: level.irradiance         # transposed to its plane
    air_temperature: mast.external_temperature    # the cells' temperature is modelled from it
    input: inverter.input3
