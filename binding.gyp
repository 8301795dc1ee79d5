{
  'variables': { 'with_tests%': 0 },
  'includes': ['native/ni488/ni488.gypi'],
  'targets': [
    {
      'target_name': 'rx_gpib',
      'sources': [
        'native/addon/addon.cc',
        'native/addon/background.cc',
        'native/addon/board.cc',
        'native/addon/connection.cc',
        'native/addon/descriptor.cc',
        'native/addon/habits.cc',
        'native/addon/library.cc',
        'native/addon/mailbox.cc',
        'native/addon/platform.cc',
        'native/addon/probes.cc',
        'native/addon/runner.cc',
        'native/addon/transfer.cc',
        'native/addon/watch.cc',
      ],
      'include_dirs': ['<!(node -p "require(\'node-addon-api\').include_dir")'],
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS', 'NOMINMAX'],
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
