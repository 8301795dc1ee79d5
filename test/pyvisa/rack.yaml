spec: '1.1'
devices:
  supply:
    eom:
      GPIB INSTR: { q: "\r\n", r: '\r' }
    error:
      status_register:
        - { q: '*ESR?', command_error: 32, query_error: 4 }
      error_queue:
        - { q: 'ERR?', default: '0,"None"', command_error: '-100,"Command error"' }
    dialogues:
      - q: '*IDN?'
        r: ACME,Supply 5 µA,007,1.0
      - q: '*RST'
      - q: 'EMPTY?'
        r: ''
      - q: "BYTES(\xaa\x01)?"
        r: "#12BYTES(\xff\n)"
      - q: NOISE?
        r: '{RANDOM(-0.5, 0.5, 3):.3f}'
      - q: BROKEN?
        r: '{RANDOM(0, 1):.3f}'
    properties:
      voltage:
        default: 1
        getter: { q: VOLT?, r: '{:+.2E}' }
        setter: { q: 'VOLT {:.2f}' }
        specs: { type: float, min: 0, max: 30 }
      range:
        default: LOW
        getter: { q: RANGE?, r: '{}' }
        setter: { q: 'RANGE {}', r: OK, e: NO SUCH RANGE }
        specs: { type: str, valid: [LOW, HIGH] }
      label:
        default: ON
        getter: { q: LABEL?, r: '{:d}' }
  scanner:
    error: ERROR
    delimiter: '|'
    properties:
      selected_channel:
        default: A
        setter: { q: 'SELECT {}' }
    channels:
      relays:
        ids: [1, 2]
        properties:
          closed:
            default: 0
            getter: { q: 'CLOSE? {ch_id}', r: '{:d}' }
            setter: { q: 'CLOSE {ch_id},{:d}' }
            specs: { type: int, valid: [0, 1] }
      inputs:
        ids: [A, B]
        can_select: False
        properties:
          gain:
            default: '010'
            getter: { q: GAIN?, r: '{}' }
            setter: { q: 'GAIN {}' }
resources:
  GPIB::5::INSTR: { device: supply }
  GPIB0::6::65535::INSTR: { device: supply }
  GPIB0::9::0::INSTR: { device: scanner }
  GPIB0::9::1::INSTR:
    device: scanner
    channel_ids: { relays: [7] }
  GPIB0::INTFC: { device: supply }
  ASRL1::INSTR: { device: elsewhere }
