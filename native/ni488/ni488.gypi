{
  'conditions': [
    ['OS!="win"', {
      'targets': [
        {
          'target_name': 'ni488',
          'type': 'shared_library',
          'includes': ['library.gypi'],
          'sources': ['src/ugpib.c', 'src/ni4882.c', 'src/esp488.c'],
        },
      ],
    }],
    ['with_tests==1 and OS=="linux"', {
      'targets': [
        {
          'target_name': 'linux_gpib_variant',
          'type': 'shared_library',
          'includes': ['library.gypi'],
          'sources': [
            '../../test/native/linux-gpib/configuration.c',
            '../../test/native/linux-gpib/descriptors.c',
            '../../test/native/linux-gpib/settings.c',
            '../../test/native/linux-gpib/signals.c',
            '../../test/native/linux-gpib/transfers.c',
            '../../test/native/linux-gpib/wait.c',
          ],
          'ldflags': ['-Wl,--wrap=recv'],
          'cflags': ['-U_FORTIFY_SOURCE'],
        },
      ],
    }],
  ],
}
