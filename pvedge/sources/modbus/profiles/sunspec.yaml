description: Any SunSpec inverter, combiner or weather station; its points are discovered
evidence: the official model definitions, and dumps of real inverters
sunspec: true
serial: {baud: 9600, parity: N}
timeout: 2s
largest_gap: 60
