# Faults for the plant in simulated.yaml. docs/simulator.md lists every kind.
#   pvedge simulate configs/simulated.yaml --faults configs/simulated-faults.yaml
faults:
  # `start` counts from the simulator's start, or is a time in the site's zone, such as 2026-06-21 12:00.
  - {kind: open_string, target: south-1, start: 2min, duration: 2h}         # one of its four strings
  - {kind: communication, target: pyranometer, start: 10min, duration: 30min}
  - {kind: sensor_stuck, target: cell.external_temperature, start: 3h, duration: 3h}
  - {kind: curtailment, target: inverter, start: 1d, duration: 1h, size: 50 %}
  # It began before the simulator did, so 2 % is lost already. Without a duration it never ends.
  - {kind: soiling, start: -10d, size: 0.2 %}                               # a day; no target means every array
