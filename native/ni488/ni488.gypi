# sources.gypi, which is plain JSON, lists the sources of both libraries.
{
  'conditions': [
    ['OS!="win"', {
      'targets': [
        {
          'target_name': 'ni488',
          'type': 'shared_library',
          'includes': ['library.gypi', 'sources.gypi'],
        },
      ],
    }],
    ['OS=="linux"', {
      'targets': [
        {
          # Takes the place of linux-gpib's library, for programs that are linked with that or load it.
          'target_name': 'libgpib',
          'type': 'shared_library',
          'product_prefix': 'lib',
          'product_name': 'gpib',
          'product_extension': 'so.0',
          'includes': ['library.gypi', 'sources.gypi'],
          'defines': ['RX_GPIB_LIBGPIB'],
          'ldflags': ['-Wl,--version-script=../native/ni488/libgpib.map'],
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
            'src/client.c',
            'src/status.c',
            'src/wire.c',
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
