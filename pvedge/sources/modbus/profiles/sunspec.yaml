description: Any SunSpec device; its points are discovered
sunspec: true
serial: {baud: 9600, parity: N}
timeout: 2s
largest_gap: 60
