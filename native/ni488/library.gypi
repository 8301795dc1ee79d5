# What the libraries and the test variant share.
{
  'defines': ['_GNU_SOURCE'],
  'cflags': ['-std=c11', '-fPIC', '-pthread', '-Wall', '-Wextra'],
  'xcode_settings': {
    'GCC_C_LANGUAGE_STANDARD': 'c11',
    'GCC_SYMBOLS_PRIVATE_EXTERN': 'NO',
    'DYLIB_INSTALL_NAME_BASE': '@rpath',
  },
  'conditions': [
    ['OS=="linux"', { 'ldflags': ['-pthread', '-Wl,-z,nodelete', '-Wl,--as-needed'], 'libraries': ['-ldl'] }],
  ],
}
