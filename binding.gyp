# Each sources.gypi is plain JSON, because `npm run release` reads it too.
{
  'variables': { 'with_tests%': 0 },
  'includes': ['native/ni488/ni488.gypi'],
  'targets': [
    {
      'target_name': 'rx_gpib',
      'includes': ['native/addon/sources.gypi'],
      'include_dirs': ['<!(node -p "require(\'node-addon-api\').include_dir")'],
      'cflags_cc!': ['-fno-exceptions'],
      'cflags_cc': ['-fvisibility=hidden'],
      'xcode_settings': {
        'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
        'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
        'MACOSX_DEPLOYMENT_TARGET': '10.15',
      },
      'msvs_settings': { 'VCCLCompilerTool': { 'ExceptionHandling': 1 } },
      'conditions': [
        ['OS=="linux"', { 'ldflags': ['-Wl,-z,nodelete'], 'libraries': ['-ldl'] }],
        ['OS=="win"', { 'defines!': ['_HAS_EXCEPTIONS=0'] }],
      ],
    },
  ],
  'conditions': [
    ['with_tests==1 and OS=="linux"', {
      'targets': [
        { 'target_name': 'instant488', 'type': 'shared_library', 'sources': ['test/native/instant488.c'], 'cflags': ['-w'] },
        { 'target_name': 'fake_linux_gpib', 'type': 'shared_library', 'sources': ['test/native/fake488.cc'] },
        { 'target_name': 'fake_ni4882', 'type': 'shared_library', 'sources': ['test/native/fake488.cc'], 'defines': ['NI4882'] },
        { 'target_name': 'vendor_ni4882', 'type': 'shared_library', 'sources': ['test/native/ni4882.cc'] },
        { 'target_name': 'usb488', 'type': 'shared_library', 'sources': ['test/native/usb488.cc'] },
      ],
    }],
  ],
}
