spec: '1.0'
devices:
  meter:
    eom:
      GPIB INSTR:
        q: "\n"
        r: "\n"
    dialogues:
      - q: 'READ?'
        r: '+1.23456789E+00'
resources:
  GPIB0::1::INSTR:
    device: meter
