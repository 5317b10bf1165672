# A sensor that is not installed gives a meaningless value, so name only those that are.
description: RainWise PVmet 100 or 500 weather station
evidence: manual
sunspec: true
unit: 60
serial: {baud: 9600, parity: N}
largest_gap: 20
