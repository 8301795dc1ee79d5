{
  'variables': { 'with_tests%': 0 },
  'includes': ['native/ni488/ni488.gypi'],
  'targets': [
    { 'target_name': 'rx_gpib', 'type': 'none' },
  ],
  'conditions': [
    ['with_tests==1 and OS=="linux"', {
      'targets': [
        { 'target_name': 'instant488', 'type': 'shared_library', 'sources': ['test/native/instant488.c'], 'cflags': ['-w'] },
      ],
    }],
  ],
}
