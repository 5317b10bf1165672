# For a logger's files alone: no devices and no broker. Put in your own place, module and column names, then:
#   pvedge replay configs/logged.yaml LOG.csv --out results
# `pvedge init` can draft such a file from a log's header.
site: {id: school, latitude: 39.74, longitude: -105.18, altitude: 1800, timezone: America/Denver}

modules:
  m300:
    p_mp: 300 W
    gamma_p_mp: -0.41 %/C         # without its unit it would be a fraction: -0.0041

arrays:
  gym:
    module: m300
    modules_per_string: 10
    strings: 2
    tilt: 20
    azimuth: 170
    irradiance: poa               # channels of the log, named below
    module_temperature: back
    dc_voltage: volts             # with voltage and current, an alarm can name its cause; dc_power alone also works
    dc_current: amps

log:
  time:
    column: Timestamp
    timezone: UTC-07:00           # the logger's clock ignores daylight saving
    label: end                    # each row is the mean of the interval that ends at its time
  channels:
    poa: {column: POA, sensor: reference_cell}    # the default is pyranometer
    back: {column: Module temperature, unit: F}
    volts: Vdc
    amps: Idc
